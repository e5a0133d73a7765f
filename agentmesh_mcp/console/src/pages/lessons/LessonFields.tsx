import { CATEGORIES } from "@/api/choices";
import type { Category, Lesson } from "@/api/types";
import { Field } from "@/ui/Field";
import type { Entered } from "@/ui/Form";
import { Select } from "@/ui/Select";

export const IMPORTANCE: Record<Lesson["importance"], string> = {
  low: "Low",
  normal: "Normal",
  high: "High",
  critical: "Critical",
};

export function titleOf({ title, content }: Pick<Lesson, "title" | "content">): string {
  const letters = Array.from(content.slice(0, 200));
  return title || (letters.length > 70 ? `${letters.slice(0, 69).join("")}…` : content);
}

export function lessonOf(form: Entered) {
  return {
    title: form.text("title"),
    content: form.raw("content"),
    category: form.chosen<Category>("category"),
    importance: form.chosen<Lesson["importance"]>("importance"),
    tags: form.list("tags"),
  };
}

export function LessonFields({ lesson }: { lesson?: Lesson }) {
  return (
    <>
      <Field label="Title" name="title" defaultValue={lesson?.title} autoFocus />
      <Field label="What was learnt" name="content" rows={6} defaultValue={lesson?.content} isRequired />
      <div className="grid gap-4 sm:grid-cols-2">
        <Select label="Category" name="category" options={CATEGORIES} defaultValue={lesson?.category ?? "general"} />
        <Select
          label="Importance"
          name="importance"
          options={IMPORTANCE}
          defaultValue={lesson?.importance ?? "normal"}
        />
      </div>
      <Field label="Tags" name="tags" defaultValue={lesson?.tags.join(", ")} description="With commas between them." />
    </>
  );
}
