import { FieldError, Input, Label, Text, TextField, type TextFieldProps } from "react-aria-components/TextField";
import { TextArea } from "react-aria-components/TextArea";

export const LABEL = "text-[13px] font-medium";

interface Props extends Omit<TextFieldProps, "children" | "className"> {
  label: string;
  description?: string;
  placeholder?: string;
  /** Makes it a text area. */
  rows?: number;
  /** Makes it a number. */
  range?: [min: number, max: number];
}

export function Field({ label, description, placeholder, rows, range, ...rest }: Props) {
  const number = range && { type: "number", min: range[0], max: range[1] };
  return (
    <TextField autoComplete="off" {...rest} className="flex min-w-0 flex-col gap-1.5">
      <Label className={LABEL}>{label}</Label>
      {rows ? (
        <TextArea rows={rows} placeholder={placeholder} className="control" />
      ) : (
        <Input {...number} placeholder={placeholder} className="control" />
      )}
      {description && (
        <Text slot="description" className="text-xs text-muted">
          {description}
        </Text>
      )}
      <FieldError className="text-xs text-bad" />
    </TextField>
  );
}
