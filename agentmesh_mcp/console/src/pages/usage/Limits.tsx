import type { Result } from "@/api/types";
import { bytes, count, words } from "@/lib/format";
import { Badge } from "@/ui/Badge";
import { Meter } from "@/ui/Meter";

export type Plan = Result<"admin_tenant_plan">;

export const LIMITS = [
  { name: "callsPerDay", label: "Calls a day", format: count },
  { name: "storedBytes", label: "Storage", format: bytes },
  { name: "lessons", label: "Lessons", format: count },
  { name: "namespaces", label: "Namespaces", format: count },
  { name: "members", label: "Members", format: count },
] as const;

export const planName = (plan: Plan["plan"]) => (plan === "self-hosted" ? "Self-hosted" : words(plan));

export function Limits({ plan: { plan, limits, used } }: { plan: Plan }) {
  return (
    <div className="flex flex-col gap-2.5">
      <div className="flex justify-between gap-3">
        Plan <Badge tone="accent">{planName(plan)}</Badge>
      </div>
      {LIMITS.map(({ name, label, format }) => (
        <Meter key={name} label={label} used={used[name]} limit={limits[name]} format={format} />
      ))}
    </div>
  );
}
