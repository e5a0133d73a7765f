import { useMemo } from "react";

export const SPANS = { "1h": "Last hour", "24h": "Last 24 hours", "7d": "Last 7 days", "30d": "Last 30 days" };
export type Span = keyof typeof SPANS;

const HOURS: Record<Span, number> = { "1h": 1, "24h": 24, "7d": 168, "30d": 720 };

/** When a span begins, counted back from the moment at which it was chosen. */
export function useStart(span: Span | undefined): string | undefined {
  return useMemo(() => span && new Date(Date.now() - HOURS[span] * 3_600_000).toISOString(), [span]);
}
