"""The built-in plugins. Each subpackage loads through an entry point, as any other would."""
