"""Claims jobs, holds their leases, runs the analysis and saves the result."""
