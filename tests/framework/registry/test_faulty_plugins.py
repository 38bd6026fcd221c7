"""A faulty plugin is reported by name, and spoils nothing else."""

import sys
import textwrap

import pytest

import saddlepoint as sp
from saddlepoint.registry import lookup
from saddlepoint.registry.loading import Registry

GOOD = """
    @sp.hookimpl
    def saddlepoint_distributions():
        return {"lifetime": lambda scale=1.0: sp.distribution("gamma", shape=3, scale=scale)}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a package as pip would, and give the process a registry that has loaded nothing."""
    monkeypatch.setattr(lookup, "_registry", Registry())
    monkeypatch.delenv("SADDLEPOINT_PLUGINS", raising=False)
    monkeypatch.delenv("SADDLEPOINT_SKIP_PLUGINS", raising=False)
    modules = []

    def lay_out(name, code, entry=None):
        modules.append(module := f"third_party_{name}")
        (tmp_path / f"{module}.py").write_text("import saddlepoint as sp\n" + textwrap.dedent(code))
        info = tmp_path / f"{module}-2.5.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 2.5\n")
        (info / "entry_points.txt").write_text(f"[saddlepoint]\n{entry or name} = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)

    yield lay_out
    for module in modules:
        sys.modules.pop(module, None)


def plugin(name):
    return next(info for info in sp.plugins() if info.name == name)


def test_a_sound_plugin_is_listed_with_its_package_and_names(install):
    install("good", GOOD)
    assert sp.distribution("lifetime", scale=2).mean() == 6
    info = plugin("good")
    assert (info.package, info.version, info.problems) == ("third_party_good", "2.5", ())
    assert info.offers == {"distributions": ("lifetime",)}


def test_a_hook_may_build_on_a_name_of_its_own_kind(install):
    install(
        "doubling",
        """
        @sp.hookimpl
        def saddlepoint_distributions():
            base = sp.distribution("lifetime")
            return {"two_lifetimes": lambda: base + base}
        """,
    )
    install("good", GOOD)
    assert sp.distribution("two_lifetimes").mean() == 6
    assert plugin("doubling").problems == ()


def hook(body, name="saddlepoint_distributions", arguments=""):
    return f"@sp.hookimpl\ndef {name}({arguments}):\n    {body}\n"


FAULTS = {
    "missing_import": ("import no_such_module", r"failed on import \(ModuleNotFoundError"),
    "syntax": ("def (", r"failed on import \(SyntaxError"),
    "exits": ("raise SystemExit(3)", r"failed on import \(SystemExit"),
    "signature": (hook("return {}", arguments="config"), "invalid hook.*config.*no arguments"),
    "misspelt": (hook("return {}", "saddlepoint_distribution"), "invalid hook.*_distribution'"),
    "undecorated": ("def saddlepoint_distributions(): return {}", "has no hook"),
    "raises": (hook("raise KeyError('oops')"), "failed in saddlepoint_distributions.*oops"),
    "list": (hook("return [sp.Distribution]"), "must return a dict"),
    "wrong_kind": (hook("return {'odd': dict}"), "'odd', which is not a subclass"),
    "unfinished": (hook("return {'odd': sp.Distribution}"), "lacks cgf, domain, support"),
    "not_callable": (hook("return {'odd': 3}"), "neither a class nor a function"),
    "bad_name": (hook("return {'a:b': print}"), "not a valid name"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_warns_once_by_name_and_the_rest_still_load(install, fault):
    code, message = FAULTS[fault]
    install("bad", code)
    install("good", GOOD)
    with pytest.warns(sp.SaddlepointWarning, match=f"Plugin 'bad' .*{message}") as warned:
        assert sp.distribution("gamma", shape=2).mean() == 2
    assert len(warned) == 1
    assert sp.distribution("lifetime").mean() == 3  # a second warning would be an error here
    assert len(plugin("bad").problems) == 1
    assert not plugin("bad").offers


def test_an_unknown_name_points_at_the_plugin_that_failed(install):
    install("bad", "import no_such_module")
    failure = pytest.raises(sp.SaddlepointError, match=r"Unknown.*'bad' failed on import")
    with pytest.warns(sp.SaddlepointWarning), failure:
        sp.distribution("its_law")


def test_one_bad_offer_leaves_the_plugins_others(install):
    install("mixed", GOOD.replace("return {", "return {'odd': 3, "))
    with pytest.warns(sp.SaddlepointWarning, match="'odd'"):
        assert sp.distribution("lifetime").mean() == 3


def test_a_function_that_builds_the_wrong_thing_is_a_plugin_fault(install):
    install("bad", hook("return {'odd': lambda: 3}"))
    with pytest.raises(sp.SaddlepointError, match="gave a int, not a Distribution") as error:
        sp.distribution("odd")
    assert error.value.status == sp.Status.PLUGIN_FAULT


TAKEN = hook("return {'poisson': lambda mu: sp.distribution('exponential', scale=mu)}")


def test_a_taken_name_names_both_owners_and_either_can_be_chosen(install):
    install("rival", TAKEN)
    with pytest.raises(sp.SaddlepointError, match="'families' and 'rival'") as error:
        sp.distribution("poisson", mu=2)
    assert error.value.status == sp.Status.PLUGIN_FAULT
    assert sp.distribution("families:poisson", mu=2).var() == 2
    assert sp.distribution("rival:poisson", mu=2).var() == 4
    assert "and so does 'families'" in plugin("rival").problems[0]


def test_a_plugin_cannot_displace_a_built_in_by_taking_its_entry_name(install):
    install("good", GOOD, entry="families")
    assert sp.distribution("lifetime").mean() == 3
    assert plugin("families").package == "saddlepoint"


@pytest.mark.parametrize(
    ("variable", "value"),
    [("SADDLEPOINT_SKIP_PLUGINS", "bad, rival"), ("SADDLEPOINT_PLUGINS", "families,leading")],
)
def test_the_environment_keeps_plugins_from_loading(install, monkeypatch, variable, value):
    install("bad", "import no_such_module")
    install("rival", TAKEN)
    monkeypatch.setenv(variable, value)
    assert sp.distribution("poisson", mu=2).var() == 2
    assert "third_party_rival" not in sys.modules


def test_an_object_can_be_registered_for_one_process(install):
    class Local:
        @sp.hookimpl
        def saddlepoint_leading_densities(self):
            return {"bell": lambda: sp.leading("normal")}

    sp.register(Local(), "local")
    assert "bell" in sp.names("leading_densities")
    with pytest.raises(sp.SaddlepointError, match="already registered"):
        sp.register(Local(), "local")
    sp.unregister("local")
    assert "bell" not in sp.names("leading_densities")


def test_registering_a_wrong_hook_raises_and_leaves_no_trace(install):
    class Wrong:
        @sp.hookimpl
        def saddlepoint_closures(self, target):
            return {}

    with pytest.raises(sp.SaddlepointError, match="invalid hook"):
        sp.register(Wrong(), "wrong")
    assert "wrong" not in [info.name for info in sp.plugins()]
