import { keepPreviousData } from "@tanstack/react-query";
import { ChevronLeft, ChevronRight } from "lucide-react";

import { useApi } from "@/api/client";
import { useAddress } from "@/lib/address";
import { Button } from "@/ui/Button";
import { Dialog } from "@/ui/Dialog";
import { Facts } from "@/ui/Facts";
import { Loaded } from "@/ui/Loaded";
import { Highlighted } from "@/ui/Marked";

/** A whole chunk, from which the rest of its document can be read. */
export function Passage({ namespace, chunk, query }: { namespace: string; chunk: string; query?: string }) {
  const address = useAddress();
  const passage = useApi(
    "get",
    "/agents/v1/chunks",
    { params: { query: { namespace, chunk_id: chunk } } },
    { placeholderData: keepPreviousData },
  );
  const open = (uri?: string) =>
    uri && address.select({ chunk: decodeURIComponent(uri.slice(uri.lastIndexOf("/") + 1)) });
  return (
    <Dialog
      title={passage.data?.title || passage.data?.doc_id || "Passage"}
      place="right"
      onClose={() => address.select({ chunk: undefined })}
    >
      <Loaded query={passage}>
        {({ chunk_id, heading, page, source, text, previous, next }) => (
          <>
            <Facts of={{ Chunk: chunk_id, Heading: heading, Page: page, Source: source }} />
            <div className="flex justify-between gap-2">
              <Button small icon={ChevronLeft} isDisabled={!previous} onPress={() => open(previous)}>
                Earlier
              </Button>
              <Button small isDisabled={!next} onPress={() => open(next)}>
                Later <ChevronRight className="size-4" />
              </Button>
            </div>
            <p className="users-text">
              <Highlighted text={text} query={query} />
            </p>
          </>
        )}
      </Loaded>
    </Dialog>
  );
}
