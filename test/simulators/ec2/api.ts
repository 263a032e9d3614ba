import { SimulatedServer, type Call } from '../kit/server.js';
import * as attachments from './attachments.js';
import type { Cloud } from './cloud.js';
import type { Iam } from './iam.js';
import { errorReply, Query, refuse, successReply } from './protocol.js';
import * as snapshots from './snapshots.js';
import * as volumes from './volumes.js';

const actions = { ...volumes, ...attachments, ...snapshots };

export const throttle = errorReply('RequestLimitExceeded', 'Request limit exceeded.', 503);

/** Picks calls for `inject` and for counting. */
export const isAction = (action: string) => (call: Call) =>
  new Query(call.body).get('Action') === action;

/** Serves every region: a call goes to the one that it is signed for. */
export function ec2Server(cloud: Cloud, iam: Iam): SimulatedServer {
  return new SimulatedServer(async (call) => {
    const region = await iam.authenticate(call);
    const query = new Query(call.body);
    const action = query.need('Action');
    if (query.need('Version') !== '2016-11-15' || !/^[A-Z]/.test(action) || !actions[action]) {
      refuse('InvalidAction', `The action ${action} is not valid for this web service.`);
    }
    iam.authorize(action);
    if (query.has('TagSpecification.1.ResourceType')) iam.authorize('CreateTags');
    if (!action.startsWith('Describe')) cloud.remember();
    return successReply(action, actions[action](cloud, query, region));
  });
}
