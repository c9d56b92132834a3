import { type Html, html } from '../text/markup.js';

export const plainTable = (head: Html, rows: readonly Html[]): Html =>
  html`<div class="scrolls">
    <table class="owed">
      <thead>
        <tr>
          ${head}
        </tr>
      </thead>
      <tbody>
        ${rows}
      </tbody>
    </table>
  </div>`;
