import { OPERATIONS, type Operation } from '../api/operations.js';
import { API, type OperationName, ROUTES } from '../api/routes.js';

/** The one rule for viewers. It goes by the request, so a route that nobody has marked is refused. */
export function mayViewerCall(method: string, path: string): boolean {
  if (method === 'GET' || method === 'HEAD') return true;
  return Object.entries(ROUTES).some(([name, route]) => {
    const { onlyReads }: Operation = OPERATIONS[name as OperationName];
    return onlyReads && route[0] === method && API + route[1] === path;
  });
}
