/** Labels for the API's enumerations. The compiler refuses a list that misses a value. */

import type { Tone } from "@/ui/Badge";

import type { Attempt, Category, Share, TaskType } from "./types";

export const CATEGORIES: Record<Category, string> = {
  "model-performance": "Model performance",
  "error-patterns": "Error patterns",
  "tool-usage": "Tool usage",
  "cost-optimization": "Cost optimization",
  "prompt-engineering": "Prompt engineering",
  general: "General",
};

export const TASK_TYPES: Record<TaskType, string> = {
  translation: "Translation",
  summarization: "Summarization",
  "code-review": "Code review",
  "data-extraction": "Data extraction",
  classification: "Classification",
  generation: "Generation",
  analysis: "Analysis",
  transformation: "Transformation",
  custom: "Custom",
};

export const SHARE_STATES: Record<Share["state"], [label: string, tone: Tone]> = {
  proposed: ["Proposed", "warn"],
  screening: ["Screening", "accent"],
  review: ["In review", "warn"],
  sending: ["Sending", "accent"],
  shared: ["Shared", "good"],
  blocked: ["Blocked", "bad"],
  rejected: ["Rejected", "bad"],
  failed: ["Failed", "bad"],
  cancelled: ["Cancelled", "neutral"],
  withdrawn: ["Withdrawn", "neutral"],
  purged: ["Purged", "neutral"],
};

export const DELEGATION_STATES: Record<Attempt["status"], [label: string, tone: Tone]> = {
  requested: ["Requested", "accent"],
  accepted: ["Running", "accent"],
  success: ["Succeeded", "good"],
  error: ["Failed", "bad"],
  rejected: ["Rejected", "warn"],
  timeout: ["Timed out", "bad"],
  cancelled: ["Cancelled", "neutral"],
};

export function keysOf<Key extends string>(choices: Record<Key, unknown>): Key[] {
  return Object.keys(choices) as Key[];
}

export function labelsOf<Key extends string>(states: Record<Key, [string, Tone]>): Record<Key, string> {
  return Object.fromEntries(keysOf(states).map((key) => [key, states[key][0]])) as Record<Key, string>;
}

export function taskName(task: { taskType: TaskType; customType?: string }): string {
  return task.customType ?? TASK_TYPES[task.taskType];
}
