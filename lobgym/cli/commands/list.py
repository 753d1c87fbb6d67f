from lobgym.cli.output import AsJson, print_json, print_table


def command(as_json: AsJson = False) -> None:
    """List the environments, the market presets and the agents."""
    import pandas as pd

    from lobgym.agents.lookup import rules_of
    from lobgym.models import load_market, presets
    from lobgym.tasks.config import read_config
    from lobgym.tasks.ids import config_files
    from lobgym.tasks.registry import TASKS

    environments = []
    for env_id, path in config_files().items():
        config = read_config(path)
        parent = f", {config['quantity']:,} shares" if "quantity" in config else ""
        about = f"{config['market']}, {config['steps']} steps in {config['horizon']} s{parent}"
        environments.append({"kind": "environment", "name": env_id, "about": about})
    markets = [
        {"kind": "market", "name": name, "about": load_market(name).provenance.get("description", "")}
        for name in presets()
    ]
    groups = {"Environments": environments, "Markets": markets}
    for task in TASKS:
        abouts = {name: (rule.__doc__ or "").splitlines()[0] for name, rule in rules_of(task).items()}
        abouts["ppo"] = "The policy that ships with the environment, if one does."
        kind = f"{task.lower()} agent"
        groups[f"{task} agents"] = [{"kind": kind, "name": name, "about": abouts[name]} for name in abouts]
    if as_json:
        print_json([row for rows in groups.values() for row in rows])
        return
    for title, rows in groups.items():
        print_table(pd.DataFrame(rows).drop(columns="kind"), title)
        print()
