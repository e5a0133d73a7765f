import { MutationCache, QueryCache, QueryClient } from "@tanstack/react-query";

import { ApiError } from "./errors";

export const SESSION = ["session"];

/** For a query that is a deed in itself, such as a search: it is not repeated behind the user's back. */
export const ONCE = { staleTime: "static", gcTime: 0 } as const;

function noticeExpiry(error: Error): void {
  if (error instanceof ApiError && error.status === 401) void cache.invalidateQueries({ queryKey: SESSION });
}

export const cache: QueryClient = new QueryClient({
  defaultOptions: {
    // The server is often on this machine, so the browser's idea of being offline says nothing.
    queries: { retry: false, networkMode: "always", staleTime: 2000 },
    mutations: { networkMode: "always" },
  },
  queryCache: new QueryCache({ onError: noticeExpiry }),
  mutationCache: new MutationCache({
    onError: noticeExpiry,
    // A change may show on any page. It counts as done once what is on the screen has been read again.
    onSuccess: () => cache.invalidateQueries({ queryKey: ["get"] }),
  }),
});

/** Read again what is on the screen, even what is asked only once. Each query shows its own failure. */
export function readAgain(): void {
  const shown = cache.getQueryCache().findAll({ type: "active", fetchStatus: "idle" });
  for (const query of shown.filter(({ queryKey: [method] }) => method === "get" || method === "post"))
    query.fetch().catch(() => undefined);
}
