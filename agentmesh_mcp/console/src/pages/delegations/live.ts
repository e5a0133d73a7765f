import { keepPreviousData, useQuery } from "@tanstack/react-query";

import { api, result } from "@/api/client";
import type { Query, Result } from "@/api/types";

type Log = Result<"admin_agents_delegations">;

/** Delegations, kept current by a long poll: after the first answer, each request waits for the next change. */
export function useDelegations(query: Query<"admin_agents_delegations">, live: boolean) {
  return useQuery({
    queryKey: ["delegations", query],
    queryFn: ({ client, queryKey, signal }): Promise<Log> => {
      const state = client.getQueryState<Log>(queryKey);
      const waiting = live && state?.data && !state.error && { afterVersion: state.data.version, waitMs: 20_000 };
      return result(api.GET("/api/delegations", { params: { query: { ...query, ...waiting } }, signal }));
    },
    refetchInterval: ({ state }) => live && (state.error ? 10_000 : 1000),
    refetchOnWindowFocus: false,
    placeholderData: keepPreviousData,
    gcTime: 0,
  });
}
