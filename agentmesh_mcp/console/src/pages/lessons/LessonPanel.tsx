import { Pencil, Share2, Trash2 } from "lucide-react";
import { useState } from "react";
import { flushSync } from "react-dom";

import { CATEGORIES } from "@/api/choices";
import { api, result, useApi } from "@/api/client";
import type { Lesson, Result } from "@/api/types";
import { useMay, useMe } from "@/app/session";
import { plural } from "@/lib/format";
import { Dialog, FormDialog } from "@/ui/Dialog";
import { Facts } from "@/ui/Facts";
import { Loaded } from "@/ui/Loaded";
import { Notice } from "@/ui/Notice";
import { Time } from "@/ui/Time";
import { toast } from "@/ui/Toasts";

import { Images } from "./Images";
import { IMPORTANCE, LessonFields, lessonOf, titleOf } from "./LessonFields";

const OUTCOMES = {
  shared: { tone: "good", title: "It is in the pool." },
  pending: { tone: "warn", title: "It has not left yet." },
  blocked: { tone: "bad", title: "It was blocked." },
} as const;

function Actions({ lesson, onDeleted }: { lesson: Lesson; onDeleted: () => void }) {
  const may = useMay();
  const { agent } = useMe();
  const [shared, setShared] = useState<Result<"agentlens_community_share">>();
  const params = { path: { id: lesson.id } };

  async function remove() {
    await api.DELETE("/api/lessons/{id}", { params });
    // The panel must be gone before the page is read again, or it would ask for this lesson.
    flushSync(onDeleted);
    toast("The lesson is deleted.");
  }

  return (
    <>
      <div className="flex flex-wrap gap-2 empty:hidden">
        {may("agentlens_community_share") && (
          <FormDialog
            title="Share this lesson?"
            button={{ variant: "primary", icon: Share2, children: "Share" }}
            submit="Share"
            action={() => result(api.POST("/api/community/share", { body: { lessonId: lesson.id } })).then(setShared)}
          >
            <p>
              Its title and text are redacted, and then offered to other organisations. The switches of the agent{" "}
              <b>{agent ?? "default"}</b> apply. Tags and images stay here.
            </p>
          </FormDialog>
        )}
        {may("agentlens_learn_update") && (
          <FormDialog
            title="Edit the lesson"
            button={{ icon: Pencil, children: "Edit" }}
            submit="Save"
            action={(form) => api.PATCH("/api/lessons/{id}", { params, body: lessonOf(form) })}
          >
            <LessonFields lesson={lesson} />
          </FormDialog>
        )}
        {may("agentlens_learn_delete") && (
          <FormDialog
            title="Delete this lesson?"
            button={{ icon: Trash2, children: "Delete" }}
            submit="Delete"
            variant="danger"
            action={remove}
          >
            <p>Its images go with it, and it is withdrawn from every pool that it was shared with.</p>
          </FormDialog>
        )}
      </div>
      {shared && <Notice {...OUTCOMES[shared.status]}>{shared.reason}</Notice>}
    </>
  );
}

export function LessonPanel({ id, onClose }: { id: string; onClose: () => void }) {
  const read = useApi("get", "/api/lessons/{id}", { params: { path: { id } } });
  return (
    <Dialog title={read.data ? titleOf(read.data) : "Lesson"} place="right" onClose={onClose}>
      <Loaded query={read}>
        {(lesson) => (
          <>
            <Actions lesson={lesson} onDeleted={onClose} />
            <p className="users-text">{lesson.content}</p>
            <Facts
              of={{
                Category: CATEGORIES[lesson.category],
                Importance: IMPORTANCE[lesson.importance],
                Tags: lesson.tags.join(", "),
                "Saved by": lesson.agent,
                Namespace: lesson.namespace,
                Record: lesson.uses
                  ? `${plural(lesson.uses, "use")}, of which ${lesson.successes} succeeded`
                  : "Not used yet",
                Created: <Time exact at={lesson.createdAt} />,
                Updated: <Time exact at={lesson.updatedAt} />,
                Id: <code className="text-xs">{lesson.id}</code>,
              }}
            />
            <Images lesson={lesson} />
          </>
        )}
      </Loaded>
    </Dialog>
  );
}
