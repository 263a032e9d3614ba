/** Options for fastify. No route has a schema, so its compilers are left out of the bundle. */
export const schemaless = {
  schemaController: { compilersFactory: { buildValidator: refuse, buildSerializer: refuse } },
};

function refuse(): never {
  throw new Error('this server compiles no schemas');
}
