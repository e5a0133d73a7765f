import createClient from "openapi-fetch";
import createHooks from "openapi-react-query";

import type { paths } from "../../generated/schema";
import { refusal, unreachable } from "./errors";

/** The session's cookie counts only beside this header, which another site cannot send. */
export const FROM_CONSOLE = { "X-Requested-With": "agentmesh-console" };

/** `fetch`, with every failure thrown as an ApiError. */
async function request(sent: Request): Promise<Response> {
  const answer = await fetch(sent).catch((cause: unknown) => {
    throw sent.signal.aborted ? cause : unreachable();
  });
  if (!answer.ok) throw refusal(answer.status, await answer.text());
  return answer;
}

const DEFAULT_BASE = "/agents/v1";
let base = DEFAULT_BASE;

/** An operator can move the search routes, with `api.base_path`. */
export function moveSearchRoutes(path: string): void {
  base = path;
}

class Routed extends Request {
  constructor(url: RequestInfo | URL, init?: RequestInit) {
    super(typeof url === "string" && url.startsWith(DEFAULT_BASE) ? base + url.slice(DEFAULT_BASE.length) : url, init);
  }
}

export const api = createClient<paths>({ headers: FROM_CONSOLE, fetch: request, Request: Routed });

export const { useQuery: useApi } = createHooks(api);

/** The result of a call made with `api`. */
export async function result<T>(call: Promise<{ data?: T }>): Promise<T> {
  return (await call).data as T;
}
