import { useMutation } from "@tanstack/react-query";
import { CloudUpload } from "lucide-react";
import { useRef, useState } from "react";
import { FileTrigger } from "react-aria-components/FileTrigger";
import { ProgressBar } from "react-aria-components/ProgressBar";

import { useApi } from "@/api/client";
import { upload } from "@/api/upload";
import { bytes, plural } from "@/lib/format";
import { Button } from "@/ui/Button";
import { Bar } from "@/ui/Meter";
import { Failure } from "@/ui/Notice";

interface Job {
  id: number;
  file: File;
  namespace: string;
  sent?: number;
  outcome?: string;
  error?: Error;
}

function Progress({ job: { file, sent, outcome, error } }: { job: Job }) {
  const stage = sent === undefined ? "Waiting" : sent < 1 ? `Sending, ${Math.round(100 * sent)}%` : "Indexing";
  return (
    <li className="flex flex-col gap-1.5">
      <div className="flex flex-wrap justify-between gap-x-3">
        <span className="min-w-0 font-medium wrap-anywhere">
          {file.name} <span className="font-normal text-muted">{bytes(file.size)}</span>
        </span>
        {!error && <span className={outcome ? "text-good" : "text-muted"}>{outcome ?? stage}</span>}
      </div>
      {error ? (
        <Failure error={error} />
      ) : (
        !outcome && (
          <ProgressBar aria-label={file.name} value={100 * (sent ?? 0)} valueLabel={stage}>
            <Bar share={sent ?? 0} />
          </ProgressBar>
        )
      )}
    </li>
  );
}

/** Files go one at a time, and one that fails does not stop the rest. */
export function Upload({ namespace }: { namespace: string }) {
  const setup = useApi("get", "/api/setup", { params: { query: { origin: location.origin } } }).data;
  const [jobs, setJobs] = useState<Job[]>([]);
  const [over, setOver] = useState(false);
  const made = useRef(0);
  const change = (id: number, news: Partial<Job>) =>
    setJobs((all) => all.map((job) => (job.id === id ? { ...job, ...news } : job)));

  const { mutate } = useMutation({
    scope: { id: "upload" },
    mutationFn: async ({ id, file, namespace }: Job) => {
      if (setup && file.size > setup.maxFileBytes)
        throw new Error(`It is larger than the limit of ${bytes(setup.maxFileBytes)}.`);
      return upload(namespace, file, (sent) => change(id, { sent }));
    },
    onSuccess: ({ added, replaced, unchanged, chunks, warnings }, { id }) => {
      const what = added
        ? `Added, in ${plural(chunks, "chunk")}.`
        : replaced
          ? `Replaced, in ${plural(chunks, "chunk")}.`
          : unchanged
            ? "Unchanged."
            : "Nothing was added.";
      change(id, { outcome: [what, ...warnings].join(" ") });
    },
    onError: (error, { id }) => change(id, { error }),
  });

  function add(files: FileList | null) {
    const more = Array.from(files ?? [], (file) => ({ id: made.current++, file, namespace }));
    setJobs((all) => [...all.filter((job) => !job.outcome && !job.error), ...more]);
    more.forEach((job) => mutate(job));
  }

  return (
    <div
      onDragOver={(event) => {
        event.preventDefault();
        setOver(true);
      }}
      onDragLeave={() => setOver(false)}
      onDrop={(event) => {
        event.preventDefault();
        setOver(false);
        add(event.dataTransfer.files);
      }}
      className={`flex flex-col gap-4 rounded-xl border border-dashed p-4 sm:px-5 ${over ? "border-accent bg-accent-soft" : "border-edge/70"}`}
    >
      <div className="flex flex-wrap items-center gap-4">
        <CloudUpload className="size-6 shrink-0 text-muted" />
        <div className="min-w-0 flex-1 basis-48">
          <p className="font-medium">Drop files here to add them to {namespace}</p>
          <p className="text-xs text-muted">
            PDF, Word, HTML, Markdown, text and JSONL{setup && `, up to ${bytes(setup.maxFileBytes)} each`}. A file
            replaces the document of its name.
          </p>
        </div>
        <FileTrigger allowsMultiple acceptedFileTypes={setup?.fileSuffixes} onSelect={add}>
          <Button variant="primary">Choose files</Button>
        </FileTrigger>
      </div>
      {jobs.length > 0 && (
        <ul aria-label="Uploads" className="flex flex-col gap-3 border-t pt-4">
          {jobs.map((job) => (
            <Progress key={job.id} job={job} />
          ))}
        </ul>
      )}
      <p role="status" className="sr-only">
        {jobs.length > 0 && `${jobs.filter((job) => job.outcome).length} of ${plural(jobs.length, "file")} done`}
      </p>
    </div>
  );
}
