import { Type } from '@sinclair/typebox';
import { fields, operationsOn, type Storage } from './operation.js';
import { name, nothing, snapshot } from './schemas.js';

const operation = operationsOn<Storage>();
const id = Type.String({ minLength: 1, description: "The snapshot's exact ID" });

export const listSnapshots = operation({
  method: 'GET',
  path: '/r/snapshots',
  summary: 'List the snapshots',
  input: fields({}),
  output: Type.Array(snapshot),
  run: ({ volumes }) => volumes().listSnapshots(),
});

export const createSnapshot = operation({
  method: 'POST',
  path: '/r/snapshots',
  summary: 'Take a snapshot of a volume',
  input: fields({ volume: name, name, description: Type.Optional(Type.String()) }),
  output: snapshot,
  run: ({ volumes }, { volume, ...spec }) => volumes().createSnapshot(volume, spec),
});

export const copySnapshot = operation({
  method: 'POST',
  path: '/r/snapshots/{id}/copy',
  summary: 'Copy a snapshot, to another region if one is given',
  input: fields({ id, name, region: Type.Optional(Type.String()) }),
  output: snapshot,
  run: ({ volumes }, { id, ...target }) => volumes().copySnapshot({ id }, target),
});

export const removeSnapshot = operation({
  method: 'DELETE',
  path: '/r/snapshots/{id}',
  summary: 'Delete a snapshot',
  input: fields({ id }),
  output: nothing,
  run: ({ volumes }, { id }) => volumes().removeSnapshot({ id }),
});
