import js from "@eslint/js";

export default [
  js.configs.recommended,
  // The type checker knows which names exist, across the scripts that share the page's scope.
  { rules: { "no-undef": "off" } },
  {
    files: ["*.js"],
    languageOptions: { sourceType: "script" },
    rules: { "no-unused-vars": ["error", { vars: "local" }] },
  },
];
