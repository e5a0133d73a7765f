import { Archive, Download, Plus } from "lucide-react";
import { useState } from "react";

import { api, result, useApi } from "@/api/client";
import type { Result } from "@/api/types";
import { useMay, useMe } from "@/app/session";
import { save } from "@/lib/files";
import { bytes, dateTime } from "@/lib/format";
import { Badge } from "@/ui/Badge";
import { ActionButton } from "@/ui/Button";
import { Card } from "@/ui/Card";
import { FormDialog } from "@/ui/Dialog";
import { Empty } from "@/ui/Empty";
import { Loaded } from "@/ui/Loaded";
import { Message } from "@/ui/Message";
import { Notice } from "@/ui/Notice";
import { Page } from "@/ui/Page";
import { Pager, usePageOf } from "@/ui/Pager";
import { Detail, Table } from "@/ui/Table";
import { TypeToConfirm } from "@/ui/TypeToConfirm";

const REASONS: Record<Result<"admin_tenant_backup">["reason"], string> = {
  manual: "On request",
  scheduled: "Scheduled",
  replaced: "Before a restore or import",
  moved: "Moved between nodes",
  stranded: "Left on a node",
};

export function BackupsPage() {
  const may = useMay();
  const { tenant } = useMe();
  const listed = useApi("get", "/api/backups");
  const [page, next] = usePageOf(listed.data?.backups ?? [], 25);
  const [news, setNews] = useState<{ title: string; notes: string[] }>();

  async function backUp() {
    const { notice } = await result(api.POST("/api/backups"));
    setNews({ title: "The backup is made.", notes: notice ? [notice] : [] });
  }

  async function restore(id: string) {
    const { notes, replaced } = await result(api.POST("/api/backups/{id}/restore", { params: { path: { id } } }));
    setNews({
      title: "The backup is restored.",
      notes: replaced ? [`What it replaced is in ${replaced}.`, ...notes] : notes,
    });
  }

  const download = async () =>
    save(await result(api.GET("/api/export", { parseAs: "blob" })), `agentmesh-${tenant}.json`);
  return (
    <Page
      title="Backups"
      description="Encrypted copies of this tenant’s data, made while calls go on."
      actions={
        <>
          {may("export_tenant") && (
            <FormDialog
              title="Export everything"
              button={{ icon: Download, children: "Export" }}
              submit="Download"
              action={download}
            >
              <p>
                The file has all that this tenant has stored, as JSON. It is not encrypted, and it holds state and purge
                tokens, so keep it private.
              </p>
            </FormDialog>
          )}
          <ActionButton variant="primary" icon={Plus} action={backUp}>
            Back up now
          </ActionButton>
        </>
      }
    >
      {news && (
        <Notice tone="good" title={news.title}>
          {news.notes.map((note) => (
            <p key={note}>
              <Message>{note}</Message>
            </p>
          ))}
        </Notice>
      )}
      <Card flush>
        <Loaded query={listed}>
          {() => (
            <Table
              label="Backups"
              rows={page}
              id={({ id }) => id}
              empty={
                <Empty icon={Archive} title="No backups yet">
                  Make one now, and it will be listed here.
                </Empty>
              }
              columns={[
                {
                  title: "Backup",
                  cell: ({ id, createdAt }) => (
                    <>
                      {dateTime(createdAt)}
                      <Detail>{id}</Detail>
                    </>
                  ),
                },
                { title: "Why", cell: ({ reason }) => <Badge>{REASONS[reason]}</Badge> },
                { title: "Size", kind: "number", cell: (backup) => bytes(backup.bytes) },
                may("admin_tenant_restore") && {
                  title: "Actions",
                  kind: "actions",
                  cell: ({ id, createdAt }) => (
                    <FormDialog
                      title="Restore this backup?"
                      button={{ small: true, children: "Restore", "aria-label": `Restore ${id}` }}
                      submit="Restore"
                      variant="danger"
                      action={() => restore(id)}
                    >
                      <p>
                        The tenant’s data goes back to {dateTime(createdAt)}. What is there now is backed up first.
                        Keys, members, sharing and the audit trail stay as they are.
                      </p>
                      <TypeToConfirm word={tenant} />
                    </FormDialog>
                  ),
                },
              ]}
            />
          )}
        </Loaded>
        <Pager next={next} />
      </Card>
    </Page>
  );
}
