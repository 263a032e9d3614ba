import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { version } from '../../../version.js';
import { formatSize } from '../../../config/values.js';
import { problemOf } from '../describe.js';
import type { Monitor } from '../monitor.js';
import { Html, html } from './html.js';
import {
  badge,
  errorsSection,
  modulesSection,
  snapshotsSection,
  timeOf,
  volumesSection,
  type Stock,
} from './sections.js';
import { style } from './style.js';

const refreshSeconds = 15;
const styleHash = createHash('sha256').update(style).digest('base64');

/** The page has no script, and the browser loads nothing for it. */
export const pagePolicy = `default-src 'none'; style-src 'sha256-${styleHash}'; img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'`;

export async function renderPage(monitor: Monitor): Promise<string> {
  const modules = monitor.host.modules();
  const stocks = await Promise.all(
    modules
      .filter(({ volumes }) => volumes)
      .map(async ({ name }) => {
        const listings = [monitor.volumes(name), monitor.snapshots(name)] as const;
        return { module: name, volumes: await listings[0], snapshots: await listings[1] };
      }),
  );
  const isSound =
    modules.every((module) => problemOf(module) === undefined) &&
    stocks.every(({ volumes }) => volumes.error === undefined);

  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta http-equiv="refresh" content="${refreshSeconds}" />
        <title>rexray on ${hostname()}</title>
        <link rel="icon" href="data:," />
        ${new Html(`<style>${style}</style>`)}
      </head>
      <body>
        <header>
          ${logo}
          <h1>rexray</h1>
          <span class="dim">${version} on ${hostname()}</span>
          ${isSound ? badge('good', 'healthy') : badge('bad', 'needs attention')}
          <nav><a href="metrics">Metrics</a><a href="openapi.json">API</a></nav>
        </header>
        <main>
          ${totalsOf(stocks)} ${volumesSection(stocks)} ${snapshotsSection(stocks)}
          ${modulesSection(modules)} ${errorsSection(monitor.errors)}
        </main>
        <footer>
          As of ${timeOf(new Date())}. Times are UTC. Renewed every ${refreshSeconds} s.
        </footer>
      </body>
    </html>`.text;
}

const logo = html`<svg viewBox="0 0 24 24" aria-hidden="true">
  <ellipse cx="12" cy="5.5" rx="8" ry="3.5" />
  <path d="M4 5.5v13a8 3.5 0 0 0 16 0v-13M4 12a8 3.5 0 0 0 16 0" />
</svg>`;

function totalsOf(stocks: Stock[]): Html {
  const volumes = stocks.flatMap(({ volumes }) => volumes.items);
  const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);
  const totals = {
    Volumes: volumes.length,
    'Mounted here': volumes.filter(({ mountpoint }) => mountpoint).length,
    Provisioned: formatSize(sum(volumes.map(({ bytes }) => bytes))),
    'Used here': formatSize(sum(volumes.map(({ usage }) => usage?.usedBytes ?? 0))),
    Snapshots: sum(stocks.map(({ snapshots }) => snapshots.items.length)),
  };
  const tiles = Object.entries(totals).map(
    ([term, value]) =>
      html`<div>
        <dt>${term}</dt>
        <dd>${value}</dd>
      </div>`,
  );
  return html`<dl>${tiles}</dl>`;
}
