// The script of every dashboard page. Each part does nothing on a page that lacks its elements.
import { loadChart } from './chart.js';
import { setUpClicks } from './clicks.js';
import { setUpMethodSuggestions } from './forms.js';
import { setUpKeyboard } from './keyboard.js';
import { showLiveInLinks } from './live-links.js';
import { setUpLiveTail } from './live-tail.js';
import { setUpThemeButton, setUpZonePicker } from './preferences.js';
import { setUpSuggestions } from './suggestions.js';

setUpThemeButton();
setUpZonePicker();
void loadChart();
setUpClicks();
setUpSuggestions();
setUpKeyboard();
setUpMethodSuggestions();
showLiveInLinks();
setUpLiveTail();
