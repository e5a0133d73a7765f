import { Button } from "./Button";
import { Code } from "./Code";
import { Dialog } from "./Dialog";
import { Notice } from "./Notice";

interface Props {
  /** What it is, such as "key". */
  noun: string;
  secret: string;
  onClose: () => void;
}

export function SecretDialog({ noun, secret, onClose }: Props) {
  return (
    <Dialog title={`Copy the ${noun}`} onClose={onClose}>
      <Notice tone="warn" title="It is shown only this once.">
        The server cannot show it again, so keep it somewhere safe.
      </Notice>
      <Code label={`the ${noun}`}>{secret}</Code>
      <div className="flex justify-end">
        <Button variant="primary" onPress={onClose}>
          Done
        </Button>
      </div>
    </Dialog>
  );
}
