import js from "@eslint/js";
import hooks from "eslint-plugin-react-hooks";
import { defineConfig } from "eslint/config";
import typescript from "typescript-eslint";

export default defineConfig({
  files: ["src/**/*.{ts,tsx}"],
  extends: [js.configs.recommended, typescript.configs.strict],
  plugins: { hooks },
  rules: {
    eqeqeq: ["error", "smart"],
    "hooks/exhaustive-deps": "error",
    "hooks/rules-of-hooks": "error",
    "no-restricted-syntax": [
      "error",
      {
        selector: "[name=/^(dangerouslySetInnerHTML|innerHTML|outerHTML|insertAdjacentHTML)$/]",
        message: "What users and pools write must stay text.",
      },
    ],
  },
});
