import { useQuery } from "@tanstack/react-query";

import { api, result } from "@/api/client";
import type { Result } from "@/api/types";

export type Change = Result<"sv_watch"> & { seenAt: string; number: number };

const KEPT = 50;

/** An entry's changes since watching began, the newest first. Each request after the first waits for the next one. */
export function useChanges(address: string, namespace: string | undefined) {
  return useQuery({
    queryKey: ["state", address, namespace],
    queryFn: async ({ client, queryKey, signal }): Promise<Change[]> => {
      const state = client.getQueryState<Change[]>(queryKey);
      const before = state?.data ?? [];
      const query = {
        namespace,
        after_version: before[0]?.version ?? 0,
        timeout_s: state?.data && !state.error ? undefined : 0,
      };
      const seen = await result(api.GET("/v/{address}/watch", { params: { path: { address }, query }, signal }));
      if (typeof seen === "string" || !seen.changed) return before; // only an event stream is text
      const seenAt = new Date(seen.ts ? seen.ts * 1000 : Date.now()).toISOString();
      return [{ ...seen, seenAt, number: (before[0]?.number ?? 0) + 1 }, ...before].slice(0, KEPT);
    },
    refetchInterval: ({ state }) => (state.error ? 10_000 : 1500),
    refetchOnWindowFocus: false,
    gcTime: 0,
  });
}
