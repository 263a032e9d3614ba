import { nameOf } from '../../config/setting.js';
import { Fault } from '../../errors.js';
import type { CommonSettings } from './common-settings.js';

export interface Endpoint {
  type: string;
  /** `public`, `internal` or `admin` */
  face: string;
  region?: string | null;
  url: string;
}

/** Where the services of one region are. */
export interface Site {
  region?: string;
  volumeURL: string;
  /** Cinder's major version. */
  version: number;
  computeURL?: string;
}

export interface Wish {
  face: string;
  region?: string;
  /** Asked only where the catalog has several regions and the settings name none. */
  ownRegion(): Promise<string | undefined>;
}

/** Newest first. */
const volumeTypes = ['volumev3', 'block-storage', 'volumev2', 'volume', 'block-store'];

export async function chooseSite(
  { endpoints, projectId }: { endpoints: Endpoint[]; projectId?: string },
  wish: Wish,
  keys: CommonSettings,
): Promise<Site> {
  const offered = (type: string): Endpoint[] =>
    endpoints.filter((endpoint) => endpoint.type === type && endpoint.face === wish.face);
  const stores = volumeTypes.flatMap(offered);
  if (stores.length === 0) {
    const remedy = projectId ? '' : `. The login has no project: set ${nameOf(keys.tenantName)}`;
    throw new Fault('invalid', `the catalog has no ${wish.face} block storage service${remedy}`);
  }

  const regions = [...new Set(stores.map(({ region }) => region ?? ''))];
  const region = wish.region ?? (regions.length === 1 ? regions[0] : await wish.ownRegion());
  const isHere = (endpoint: Endpoint): boolean =>
    (endpoint.region ?? '').toLowerCase() === region?.toLowerCase();
  const store = stores.find(isHere);
  if (!store) {
    const problem = region ? `region ${region} has no block storage` : 'there are several regions';
    const remedy = `Set ${nameOf(keys.regionName)} to one of ${regions.join(', ')}`;
    throw new Fault('invalid', `${problem}. ${remedy}`);
  }

  const url = trim(store.url);
  const [, version] = /[^/]\/v(\d)(?:\.\d+)?(?:\/[^/]+)?$/.exec(url) ?? [];
  const compute = offered('compute').find(isHere);
  return {
    region: store.region ?? undefined,
    volumeURL: version ? url : `${url}/v3/${projectId}`,
    version: Number(version ?? 3),
    computeURL: compute && trim(compute.url),
  };
}

function trim(url: string): string {
  return url.replace(/\/+$/, '');
}
