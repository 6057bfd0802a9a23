"""Long work in worker processes: the runner, its worker, and the tasks that it takes."""
