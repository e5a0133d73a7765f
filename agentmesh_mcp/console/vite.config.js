import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

import tailwindcss from "@tailwindcss/vite";
import { defineConfig } from "vite";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const NOTICES = "licenses.txt";

/** Vite gathers the notices of bundled scripts only. These packages reach the build through the style sheet. */
const styleNotices = {
  name: "style-notices",
  generateBundle: {
    order: "post",
    handler(_, bundle) {
      for (const name of ["@fontsource-variable/inter", "tailwindcss"]) {
        bundle[NOTICES].source += `\n## ${name}\n\n${readFileSync(here(`node_modules/${name}/LICENSE`), "utf8")}`;
      }
    },
  },
};

export default defineConfig({
  base: "/console/",
  plugins: [tailwindcss(), styleNotices],
  resolve: { alias: { "@": here("src") } },
  build: {
    outDir: "static",
    emptyOutDir: true,
    assetsInlineLimit: 0,
    chunkSizeWarningLimit: 700,
    license: { fileName: NOTICES },
    modulePreload: { polyfill: false },
    reportCompressedSize: false,
    rolldownOptions: { checks: { moduleLevelDirective: false, pluginTimings: false } },
  },
});
