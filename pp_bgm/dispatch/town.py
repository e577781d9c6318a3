def solve_town(job, plan, guess):
    raise NotImplementedError
