import type { ReactNode } from "react";

import { Button } from "./Button";
import { Failure } from "./Notice";

interface Query<Data> {
  data: Data | undefined;
  error: unknown;
  isFetching: boolean;
  refetch: () => unknown;
}

/** A query's result, its failure, or a placeholder until one of them comes. */
export function Loaded<Data>({ query, children }: { query: Query<Data>; children: (data: Data) => ReactNode }) {
  const retry = (
    <Button small isPending={query.isFetching} onPress={() => query.refetch()}>
      Try again
    </Button>
  );
  return (
    <>
      {query.error != null && (
        <div className="p-3">
          <Failure error={query.error} action={retry} />
        </div>
      )}
      {query.data !== undefined ? children(query.data) : query.error == null && <Loading />}
    </>
  );
}

export function Loading() {
  return (
    <div role="status" aria-busy className="flex flex-col gap-3 p-5 motion-safe:animate-pulse">
      <span className="sr-only">Loading</span>
      <div className="h-4 w-1/3 rounded-sm bg-line" />
      <div className="h-4 w-5/6 rounded-sm bg-line" />
      <div className="h-4 w-2/3 rounded-sm bg-line" />
    </div>
  );
}
