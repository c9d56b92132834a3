// The script of every dashboard page. Each part does nothing on a page that lacks its elements.
import { loadChart } from './chart.js';
import { setUpClicks } from './clicks.js';
import { setUpLevelFilter, setUpMethodSuggestions } from './forms.js';
import { setUpKeyboard } from './keyboard.js';
import { setUpLiveTail } from './live-tail.js';
import { setUpThemeButton, setUpZonePicker } from './preferences.js';

setUpThemeButton();
setUpZonePicker();
void loadChart();
setUpClicks();
setUpLevelFilter();
setUpKeyboard();
setUpMethodSuggestions();
setUpLiveTail();
