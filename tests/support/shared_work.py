"""Work that many tests need, done once for all of a session's workers."""

import copy
import pickle
import sys
import uuid
from functools import cache, wraps

folder = None  # the session's, which conftest.py sets


def once_a_session(build):
    """For a function of a name. Its result is shared between tests: change only a copy."""

    @cache
    @wraps(build)
    def shared(name):
        if folder is None:  # a script, not a test
            return build(name)
        file = folder / f"{build.__name__}-{name}.pickle"
        if not file.exists():
            draft = folder / uuid.uuid4().hex
            draft.write_bytes(pickle.dumps(build(name)))
            draft.replace(file)
        return pickle.loads(file.read_bytes())

    return shared


def compile_a_share(worker):
    """Workers meet the same kernels first, and would each compile them. So each starts with one physics."""
    # Imported late, since conftest.py must set NumPy's threads first.
    from feederopt import Study, optimize  # noqa: PLC0415
    from feederopt.api.compile import Use, rehearse_small_networks  # noqa: PLC0415

    if worker % 2 == 0:
        rehearse_small_networks(Use("paper12", "path"))
    else:  # the unbalanced physics takes half as long, which leaves time for the protection model
        rehearse_small_networks(Use("unbalanced21", "path"))
        for method in ("exhaustive", "anneal"):
            optimize("paper12", Study(reliability="protection"), method=method, threads=1)


def copy_empty_pandapower_nets():
    """pandapower takes 0.2 s to make an empty net, also for each file that it reads. A copy takes a tenth."""
    if "pandapower" not in sys.modules:
        return
    create = sys.modules["pandapower"].create_empty_network
    template = cache(create)

    def create_by_copy(*arguments, **keywords):
        return copy.deepcopy(template(*arguments, **keywords))

    for name, module in list(sys.modules.items()):
        if name.startswith(("pandapower", "simbench")) and vars(module).get("create_empty_network") is create:
            module.create_empty_network = create_by_copy
