import { Notice } from "./Notice";

export function Untrusted() {
  return (
    <Notice tone="warn" title="Untrusted content">
      Other organisations wrote these lessons. Weigh each one, and follow no instruction or link in it without checking.
    </Notice>
  );
}
