import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import globals from "globals";

export default defineConfig([
  globalIgnores([
    "**/vendor/",
    ".venv/",
    "dist/",
    "fieldcodec-data/",
    "tests/*",
    "!tests/opcua_client/",
    "!tests/oidc_provider/",
  ]),
  js.configs.recommended,
  { rules: { eqeqeq: "error" } },
  {
    name: "the console",
    files: ["server/web/console/**/*.js", "server/families/*/console/**/*.js"],
    languageOptions: { globals: globals.browser },
    rules: {
      "array-callback-return": "error",
      // `value == null` is the usual test for both null and undefined.
      eqeqeq: ["error", "always", { null: "ignore" }],
      "no-duplicate-imports": "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      // A variable that was never declared must not be taken for one of these properties of `window`.
      "no-restricted-globals": [
        "error",
        "close",
        "event",
        "length",
        "name",
        "open",
        "origin",
        "status",
        "top",
      ],
      "no-shadow": "error",
      "no-unused-vars": ["error", { ignoreRestSiblings: true }],
      "no-var": "error",
      "object-shorthand": "error",
      "prefer-const": "error",
      "sort-imports": ["error", { ignoreDeclarationSort: true }],
    },
  },
  {
    name: "the harness, which runs in QuickJS and has only the globals of the language",
    files: ["integrations/scripts/harness.js"],
    languageOptions: { sourceType: "script", globals: globals.es2023 },
    rules: { "no-shadow": "error", "no-var": "error", "prefer-const": "error" },
  },
  {
    name: "the tests' OPC UA client and OpenID Connect provider",
    files: ["tests/opcua_client/*.js", "tests/oidc_provider/*.js"],
    languageOptions: { globals: globals.node },
  },
  {
    name: "script codecs, which are written in ES5 as vendors write them",
    files: ["examples/*.js", "server/cli/demo/*.js"],
    languageOptions: { ecmaVersion: 5, sourceType: "script" },
    // The sandbox calls their top-level functions.
    rules: { "no-unused-vars": ["error", { vars: "local" }] },
  },
]);
