"""Link studies from the propagation models. Each fills a `PlanningStudy`; the CLI shows it."""
