import type { Result } from "@/api/types";
import { duration, money, NONE } from "@/lib/format";
import { Badge } from "@/ui/Badge";
import { Score } from "@/ui/Meter";
import type { Column } from "@/ui/Table";

type Offer = Result<"agentlens_discover">["results"][number];

export const claims = ({ qualityMetrics }: Offer) =>
  Object.entries(qualityMetrics)
    .map(([name, value]) => `${name} ${value}`)
    .join(", ");

/** What is known of any offer, whoever makes it. */
export const OFFER_COLUMNS: Column<Offer>[] = [
  {
    title: "Trust",
    cell: ({ trustScore, provisional }) => (provisional ? <Badge>Provisional</Badge> : <Score value={trustScore} />),
  },
  { title: "Cost", kind: "number", cell: ({ estimatedCost }) => (estimatedCost == null ? NONE : money(estimatedCost)) },
  {
    title: "Latency",
    kind: "number",
    cell: ({ estimatedLatencyMs }) => (estimatedLatencyMs == null ? NONE : duration(estimatedLatencyMs)),
  },
];
