import { type ComponentProps, lazy, Suspense } from "react";

import type { Chart as Drawn } from "./Chart";

const Later = lazy(async () => ({ default: (await import("./Chart")).Chart })) as typeof Drawn;

/** Chart, whose library is fetched only when one is shown. */
export function LazyChart<Point>(props: ComponentProps<typeof Drawn<Point>>) {
  return (
    <Suspense fallback={<div aria-busy className="h-[230px]" />}>
      <Later {...props} />
    </Suspense>
  );
}
