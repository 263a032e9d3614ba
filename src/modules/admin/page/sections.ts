import { formatSize } from '../../../config/values.js';
import type { Snapshot, Volume } from '../api/schemas.js';
import { problemOf, storageChoiceOf } from '../describe.js';
import type { HostedModule } from '../module-host.js';
import type { Listing, RecentError } from '../monitor.js';
import { holdersOf, nearlyFull, percentUsed, stateOf } from '../usage.js';
import { html, type Content, type Html } from './html.js';

/** What one Docker module's backend has. */
export interface Stock {
  module: string;
  volumes: Listing<Volume>;
  snapshots: Listing<Snapshot>;
}

type Columns<T> = Record<string, (row: T) => Content>;

/** Schedules make many. */
const shownSnapshots = 50;

export function volumesSection(stocks: Stock[]): Html {
  const rows = stocks.flatMap(({ module, volumes }) =>
    volumes.items
      .map((volume) => ({ module, volume }))
      .sort((a, b) => a.volume.name.localeCompare(b.volume.name)),
  );
  const failures = stocks.map(({ module, volumes }) => failure(module, volumes));
  return section('Volumes', rows, failures, {
    Name: ({ volume }) => [
      html`<b>${volume.name}</b>`,
      volume.options['protect'] === 'true' && [' ', badge('dim', 'protected')],
    ],
    ...(stocks.length > 1 && { Module: ({ module }) => module }),
    State: ({ volume }) => stateBadge(volume),
    Size: ({ volume }) => sizeOf(volume.bytes),
    Filesystem: ({ volume }) => volume.options['fsType'] ?? absent,
    Used: ({ volume }) => usageBar(volume),
    Holders: ({ volume }) => holdersOf(volume).map((holder) => html`<code>${holder}</code> `),
  });
}

export function snapshotsSection(stocks: Stock[]): Html {
  const rows = stocks
    .flatMap(({ module, volumes, snapshots }) => {
      const names = new Map(volumes.items.map(({ id, name }) => [id, name]));
      return snapshots.items.map((each) => ({ ...each, module, of: names.get(each.volumeId) }));
    })
    .sort((a, b) => Date.parse(b.createdAt ?? '0') - Date.parse(a.createdAt ?? '0'));
  const hidden = rows.length - shownSnapshots;
  const notes = [
    stocks.map(({ module, snapshots }) => failure(module, snapshots)),
    hidden > 0 && html`<p class="dim">${hidden} older ones: <code>rexray snapshot ls</code></p>`,
  ];
  return section('Snapshots', rows.slice(0, shownSnapshots), notes, {
    Name: ({ name, id }) => html`<b>${name || id}</b>`,
    ...(stocks.length > 1 && { Module: ({ module }) => module }),
    Volume: ({ of, volumeId }) => of || volumeId,
    Size: ({ bytes }) => sizeOf(bytes),
    Taken: ({ createdAt }) => timeOf(new Date(createdAt ?? NaN)),
    Description: ({ description }) => html`<span class="prose dim">${description}</span>`,
  });
}

export function modulesSection(modules: readonly HostedModule[]): Html {
  return section('Modules', modules, [], {
    Name: ({ name }) => html`<b>${name}</b>`,
    Type: ({ type }) => type,
    Storage: ({ volumes, config }) =>
      (volumes && storageChoiceOf(config).drivers.join(', ')) || absent,
    Address: ({ address }) => html`<code class="prose">${address}</code>`,
    State(module) {
      const problem = problemOf(module);
      if (problem !== undefined) return html`<span class="prose bad">${problem}</span>`;
      return module.started ? badge('good', 'running') : badge('dim', 'not started');
    },
  });
}

export function errorsSection(errors: RecentError[]): Html {
  return section('Recent errors', errors, [], {
    When: ({ at }) => timeOf(at),
    Module: ({ module }) => html`<span class="figure">${module}</span>`,
    Operation: ({ operation }) => operation,
    Name: ({ name }) => html`<b>${name}</b>`,
    Error: ({ error }) => html`<span class="prose bad">${error}</span>`,
  });
}

export function badge(tone: 'good' | 'warn' | 'bad' | 'dim', text: string): Html {
  return html`<span class="badge ${tone}">${text}</span>`;
}

export function timeOf(date: Date): Content {
  if (Number.isNaN(date.getTime())) return absent;
  const iso = date.toISOString();
  return html`<time datetime="${iso}">${iso.slice(0, 19).replace('T', ' ')}</time>`;
}

const absent = html`<span class="dim">–</span>`;

function section<T>(title: string, rows: readonly T[], notes: Content, columns: Columns<T>): Html {
  const headings = Object.keys(columns).map((heading) => html`<th scope="col">${heading}</th>`);
  const cellsOf = (row: T): Html[] =>
    Object.values(columns).map((cell) => html`<td>${cell(row)}</td>`);
  const table = html`<table>
    <thead>
      <tr>
        ${headings}
      </tr>
    </thead>
    <tbody>
      ${rows.map(
        (row) =>
          html`<tr>
            ${cellsOf(row)}
          </tr>`,
      )}
    </tbody>
  </table>`;
  const noted = html`${notes}`;
  // "None" would be a false claim for a backend that did not answer.
  const none = noted.text === '' && html`<p class="dim">None.</p>`;
  return html`<section aria-label="${title}">
    <h2>${title}</h2>
    ${rows.length > 0 ? table : none}${noted}
  </section>`;
}

function failure(module: string, { error }: Listing<unknown>): Content {
  return (
    error !== undefined && html`<p class="bad">Those of ${module} cannot be listed: ${error}</p>`
  );
}

function stateBadge(volume: Volume): Html {
  if (volume.mountpoint) return badge('good', 'mounted');
  const state = stateOf(volume);
  if (state === 'unavailable') return badge('warn', 'on another host');
  return badge(state === 'attached' ? 'good' : 'dim', state);
}

function sizeOf(bytes: number): Content {
  return bytes > 0 ? html`<span class="figure">${formatSize(bytes)}</span>` : absent;
}

function usageBar({ usage }: Volume): Content {
  if (!usage) return absent;
  const percent = percentUsed(usage);
  const tone = percent >= nearlyFull ? 'bad' : '';
  return html`<span class="usage figure">
    <progress class="${tone}" max="100" value="${percent}" aria-label="Used"></progress>
    <span class="${tone}">${percent}%</span>
    <span class="dim">${formatSize(usage.usedBytes)}</span>
  </span>`;
}
