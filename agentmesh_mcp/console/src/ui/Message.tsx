/** A sentence of the server's, in which backticks mark a command or a name. */
export function Message({ children }: { children: string }) {
  return children.split(/`([^`]+)`/).map((part, index) =>
    index % 2 ? (
      <code key={index} className="rounded-sm bg-ink/6 px-1 text-[0.9em]">
        {part}
      </code>
    ) : (
      part
    ),
  );
}
