import { elements, xml, type Fields, type Markup } from '../kit/soap.js';
import { localized, noPermission, typed, VimFault, type Managed } from './vim.js';

/** The server may page more finely than it was asked to. */
const pageSize = 50;

/** One session's property collector. */
export class Collector {
  private readonly rests = new Map<string, Markup[]>();
  private tokens = 0;

  constructor(
    private readonly resolve: (reference: Fields) => Managed,
    private readonly contentOfView: () => Managed[],
  ) {}

  retrieve({ specSet: { propSet, objectSet } }: Fields) {
    const start = this.resolve(objectSet.obj);
    const { selectSet, skip } = objectSet;
    const isTraversed = selectSet?.type === start.type && selectSet.path === 'view';
    const objects = [
      ...(skip === 'true' ? [] : [start]),
      ...(isTraversed ? this.contentOfView() : []),
    ];
    const wanted = objects.filter(({ type }) => type === propSet.type);
    return this.page(wanted.map((object) => describe(object, [propSet.pathSet].flat())));
  }

  resume({ token }: Fields) {
    const rest = this.rests.get(token);
    if (!rest)
      throw new VimFault('InvalidArgument', 'A specified parameter was not correct: token');
    this.rests.delete(token);
    return this.page(rest);
  }

  private page(all: Markup[]) {
    if (all.length === 0) return undefined;
    const token = all.length > pageSize ? `${this.tokens++}` : undefined;
    if (token) this.rests.set(token, all.slice(pageSize));
    return elements({ returnval: elements({ token, objects: all.slice(0, pageSize) }) });
  }
}

function describe(object: Managed & { forbidden?: string }, paths: string[]) {
  const propSet = paths.flatMap((name) => {
    if (!object.properties[name]) throw new VimFault('InvalidProperty', '', elements({ name }));
    const value = name === object.forbidden ? undefined : object.properties[name]();
    return value ? xml`${elements({ name })}${typed('val', value)}` : [];
  });
  const fault = xml`${localized(noPermission(object, 'System.Read')).content}`;
  const denied = paths.filter((path) => path === object.forbidden);
  const missingSet = denied.map((path) => elements({ path, fault }));
  return xml`${object.as('obj')}${elements({ propSet, missingSet })}`;
}
