"""The preflight checklist. `checklist` gathers the lines, and each other module has a subject."""
