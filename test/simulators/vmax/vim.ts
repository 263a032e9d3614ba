import { elements, xml, type Markup } from '../kit/soap.js';

/** A fault of the vSphere API. */
export class VimFault extends Error {
  constructor(
    readonly type: string,
    message: string,
    readonly fields: Markup = xml``,
  ) {
    super(message);
  }
}

/** A value whose type the reader cannot know from its place. */
export interface Typed {
  type: string;
  content: unknown;
}

export type Property = Typed | Managed | undefined;

export class Managed {
  constructor(
    readonly type: string,
    readonly id: string,
    readonly properties: Record<string, () => Property> = {},
  ) {}

  as(tag: string): Markup {
    return xml`<${tag} type="${this.type}">${this.id}</${tag}>`;
  }
}

export const string = (content: string): Typed => ({ type: 'xsd:string', content });

export const references = (objects: Managed[]): Typed => ({
  type: 'ArrayOfManagedObjectReference',
  content: objects.map((object) => object.as('ManagedObjectReference')),
});

export function typed(tag: string, value: Typed | Managed): Markup {
  return value instanceof Managed
    ? xml`<${tag} type="${value.type}" xsi:type="ManagedObjectReference">${value.id}</${tag}>`
    : xml`<${tag} xsi:type="${value.type}">${value.content}</${tag}>`;
}

export function localized({ type, fields, message }: VimFault): Typed {
  const fault = typed('fault', { type, content: fields });
  const content = [fault, elements({ localizedMessage: message })];
  return { type: 'LocalizedMethodFault', content };
}

export function noPermission(object: Managed, privilegeId: string, type = 'NoPermission') {
  const fields = xml`${object.as('object')}${elements({ privilegeId })}`;
  return new VimFault(type, 'Permission to perform this operation was denied.', fields);
}
