"""Small jPipe programs."""


def claim(name, conclusion=None, evidence=None, kind="justification"):
    """A model of six lines whose labels are its own, but for those given."""
    keyword = "@support" if kind == "template" else "evidence"
    conclusion, evidence = conclusion or f"{name} holds", evidence or f"data on {name}"
    return (
        f"{kind} {name} {{\n"
        f'  conclusion c is "{conclusion}"\n'
        f'  strategy s is "argue for {name}"\n'
        f'  {keyword} e is "{evidence}"\n'
        "  e supports s  s supports c\n"
        "}\n"
    )


def assemble(name, sources, kind="justification", more=""):
    return (
        f"{kind} {name} is assemble({sources}) {{\n"
        f'  conclusionLabel: "all of {name}"\n  strategyLabel: "each of {name}"\n{more}}}\n'
    )


def refine(name, sources, hook):
    return f'justification {name} is refine({sources}) {{ hook: "{hook}" }}\n'
