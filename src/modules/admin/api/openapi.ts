import { KindGuard, Type, type TSchema } from '@sinclair/typebox';
import { version } from '../../../version.js';
import { serviceOperations, storageOperations } from './index.js';
import { hasBody, pathFieldsOf, type Operation } from './operation.js';
import { failure } from './schemas.js';

const health = Type.Object({
  healthy: Type.Boolean(),
  problems: Type.Array(Type.Object({ module: Type.String(), error: Type.String() })),
});

const moduleParameter = {
  name: 'module',
  in: 'query',
  schema: Type.String({ description: "The Docker module. Default: the service's default one" }),
};

export function describeApi(): object {
  const paths: Record<string, Record<string, object>> = {
    '/': plainGet('Show the status page', { 200: answer('The page', Type.String(), 'text/html') }),
    '/health': plainGet('Say whether every module works. It asks no backend', {
      200: answer('All do', health),
      503: answer('One does not', health),
    }),
    '/metrics': plainGet('Give metrics for Prometheus', {
      200: answer('The metrics', Type.String(), 'text/plain'),
    }),
    '/openapi.json': plainGet('Describe this API', { 200: answer('This', Type.Object({})) }),
  };
  for (const [id, operation] of Object.entries({ ...serviceOperations, ...storageOperations })) {
    for (const method of [operation.method, ...(operation.otherMethods ?? [])]) {
      (paths[operation.path] ??= {})[method.toLowerCase()] = {
        operationId: method === operation.method ? id : `${id}By${method}`,
        ...describeOperation(operation, id in storageOperations),
      };
    }
  }
  return {
    openapi: '3.1.0',
    info: {
      title: 'rexray admin API',
      version,
      description: 'Every change, and every request from off loopback, needs the token.',
    },
    security: [{}, { token: [] }],
    paths,
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
  };
}

function describeOperation(operation: Operation<never>, isOfModule: boolean): object {
  const { method, summary, input, output } = operation;
  const inPath = pathFieldsOf(operation);
  const parameters = Object.entries(input.properties)
    .filter(([name]) => inPath.includes(name) || !hasBody(method))
    .map(([name, schema]) => ({
      name,
      in: inPath.includes(name) ? 'path' : 'query',
      required: input.required?.includes(name) ?? false,
      schema,
    }));
  const schema = Type.Omit(input, inPath);
  const takesBody = hasBody(method) && Object.keys(schema.properties).length > 0;
  const content = {
    'application/json': { schema },
    ...(!isOfModule && { 'application/x-www-form-urlencoded': { schema } }),
  };
  return {
    summary,
    parameters: isOfModule ? [...parameters, moduleParameter] : parameters,
    ...(takesBody && { requestBody: { content } }),
    ...(method !== 'GET' && { security: [{ token: [] }] }),
    responses: {
      ...(KindGuard.IsVoid(output)
        ? { 204: { description: 'Done' } }
        : { 200: answer('Done', output) }),
      default: answer('What went wrong, and what to do', failure),
    },
  };
}

function plainGet(summary: string, responses: object): Record<string, object> {
  return { get: { summary, responses } };
}

function answer(description: string, schema: TSchema, type = 'application/json'): object {
  return { description, content: { [type]: { schema } } };
}
