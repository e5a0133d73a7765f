import type { operations } from "../../generated/schema";

export type Operation = keyof operations;

export type Result<Name extends Operation> = operations[Name]["responses"] extends {
  200: { content: { "application/json": infer Json } };
}
  ? Json
  : never;

export type Body<Name extends Operation> =
  NonNullable<operations[Name]["requestBody"]> extends { content: { "application/json": infer Json } } ? Json : never;

export type Query<Name extends Operation> = NonNullable<operations[Name]["parameters"]["query"]>;

export type Lesson = Result<"agentlens_learn_get">;
export type Category = Lesson["category"];
export type Share = Result<"admin_sharing_withdraw">;
export type Agent = Result<"admin_agents_configure">;
export type Attempt = Result<"admin_agents_delegations">["delegations"][number];
export type TaskType = Attempt["taskType"];
