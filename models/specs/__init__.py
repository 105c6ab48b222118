"""What a job is asked to do. Light to import: the API validates with these classes."""
