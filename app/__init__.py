"""What people and dashboards touch: files, storage, routes, pages and commands."""
