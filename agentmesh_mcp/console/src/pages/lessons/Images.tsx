import { ImagePlus, Trash2 } from "lucide-react";
import { FileTrigger } from "react-aria-components/FileTrigger";

import { ONCE } from "@/api/cache";
import { api, useApi } from "@/api/client";
import type { Lesson } from "@/api/types";
import { useMay } from "@/app/session";
import { base64Of } from "@/lib/files";
import { bytes } from "@/lib/format";
import { Button } from "@/ui/Button";
import { FormDialog } from "@/ui/Dialog";
import { Loaded } from "@/ui/Loaded";
import { useSaving } from "@/ui/Switch";

function Picture({ id, image }: { id: string; image: NonNullable<Lesson["images"]>[number] }) {
  const may = useMay();
  const params = { path: { id, imageId: image.imageId } };
  const read = useApi("get", "/api/lessons/{id}/images/{imageId}", { params }, ONCE);
  const caption = image.caption || "An attached image";
  return (
    <figure className="overflow-hidden rounded-lg border">
      <Loaded query={read}>
        {({ mediaType, data }) => (
          <img src={`data:${mediaType};base64,${data}`} alt={caption} className="mx-auto max-h-96" />
        )}
      </Loaded>
      <figcaption className="flex items-center justify-between gap-3 border-t px-3.5 py-1.5 text-xs wrap-anywhere text-muted">
        {caption}, {bytes(image.bytes)}
        {may("agentlens_learn_detach") && (
          <FormDialog
            title="Delete this image?"
            button={{ small: true, variant: "quiet", icon: Trash2, "aria-label": `Delete the image ${caption}` }}
            submit="Delete"
            variant="danger"
            action={() => api.DELETE("/api/lessons/{id}/images/{imageId}", { params })}
          />
        )}
      </figcaption>
    </figure>
  );
}

export function Images({ lesson: { id, images = [] } }: { lesson: Lesson }) {
  const may = useMay();
  const attach = useSaving(async (file: File) =>
    api.POST("/api/lessons/{id}/images", {
      params: { path: { id } },
      body: { data: await base64Of(file), caption: file.name },
    }),
  );
  return (
    <>
      {images.map((image) => (
        <Picture key={image.imageId} id={id} image={image} />
      ))}
      {may("agentlens_learn_attach") && (
        <div>
          <FileTrigger
            acceptedFileTypes={["image/png", "image/jpeg", "image/gif", "image/webp"]}
            onSelect={(files) => files?.[0] && attach(files[0])}
          >
            <Button small icon={ImagePlus}>
              Attach an image
            </Button>
          </FileTrigger>
        </div>
      )}
    </>
  );
}
