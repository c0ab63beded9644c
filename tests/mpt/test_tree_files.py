"""Trees from .eqn and YAML files, their restrictions, and what they identify."""

import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shipstan import InputError
from shipstan.data import limits
from shipstan.mpt.model.reading import read_tree
from shipstan.mpt.trees import structure
from shipstan.mpt.trees.files import build_tree, parse_eqn, parse_yaml_tree, read_tree_file
from shipstan.mpt.trees.structure import Tree

ALARM = """\
old hit Do
old hit (1-Do)*g
old miss (1-Do)*(1-g)
new fa (1-Dn)*g
new cr (1-Dn)*(1-g)
new cr Dn
"""
VALUES = {"Do": 0.6, "Dn": 0.3, "g": 0.2}
EXPECTED = {"hit": 0.68, "miss": 0.32, "fa": 0.14, "cr": 0.86}


def eqn(text, *restrictions):
    return build_tree(parse_eqn(text, "tree.eqn"), restrictions)


def chances(tree, values):
    theta = np.array([values[name.split("=")[0]] for name in tree.parameters])
    return dict(zip(tree.categories, tree.probabilities(theta), strict=True))


@pytest.mark.parametrize(
    "heading",
    [
        *("", "6\n", "7\n", "# comment\n", "\n\n", "Two-high-threshold model (2HTM)\n"),
        *("My first tree\n", "old model v2\n", "old version 1\n", "*** alarm test ***\n"),
        *("Model 2 (revised)\n", "2HTM with Do=Dn\n", "# comment\nA title\n", "Title\tof\tit\n"),
    ],
)
def test_any_first_line_gives_the_same_tree(heading):
    assert chances(eqn(heading + ALARM), VALUES) == pytest.approx(EXPECTED)


def test_the_first_line_is_always_accounted_for():
    assert "read as a branch" in parse_eqn(ALARM, "t").assumptions[0]
    assert "'A title', was read as a title" in parse_eqn("A title\n" + ALARM, "t").assumptions[0]
    assert "announces 9 lines; all 6" in parse_eqn("9\n" + ALARM, "t").assumptions[0]
    with pytest.raises(InputError, match=r"line 1: in 'Do\*\(1-g', a '\)' is missing"):
        eqn("old hit Do*(1-g\n" + ALARM)
    with pytest.raises(InputError, match="could be a title or a restriction"):
        eqn("Do=Dn\n" + ALARM)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(write, encoding, line_end):
    text = "Modèle\n" + ALARM.replace(" ", "\t").replace("1-", " 1 \u2013 ").replace(
        "*", "\u00a0* "
    )
    path = write(text.replace("\n", "  # note" + line_end), "T.EQN", encoding)
    assert chances(build_tree(read_tree_file(path)[0]), VALUES) == pytest.approx(EXPECTED)


def test_constants_powers_sums_and_labels():
    tree = eqn(
        't\n1 "two hits" p^2\n1 1 2*p*(1-p)*.5 + p*(1-p)\n1\tno hit\t(1-p)**2*(1/4+(1-0.25))'
    )
    assert chances(tree, {"p": 0.3}) == pytest.approx({"two hits": 0.09, "1": 0.42, "no hit": 0.49})


def test_a_branch_may_have_a_multiplicity():
    tree = eqn("t\nt two p*p\nt one 2*p*(1-p)\nt none (1-p)*(1-p)")
    assert chances(tree, {"p": 0.3})["one"] == pytest.approx(0.42)


def test_categories_reused_across_trees_are_kept_apart():
    tree = eqn("t\nsea yes a\nsea no 1-a\nport yes b\nport no (1-b)")
    assert tree.categories == ["sea:yes", "sea:no", "port:yes", "port:no"]


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("a b", "'\\*' is missing before 'b'"),
        ("a(1-b)", "'\\*' is missing before '\\('"),
        ("(1-a*b)", "minus sign"),
        ("a*", "ends too soon"),
        ("0,5*a", "decimals with a point"),
        ("a/b", "only a number"),
        ("a^b", "whole number"),
        ("1.5", "not a probability"),
        ("1e999*a", "not a probability"),
        ("(1-2)", "not a probability"),
        ("__import__('os').getcwd()", "missing before"),
        ("(" * 500 + "a" + ")" * 500, "nested brackets"),
        ("*".join(["(a+b)"] * 30), "10,000 branches"),
        ("(a^99)^99", "factors in a branch"),
    ],
)
def test_bad_expressions_are_refused_by_line(expression, cause):
    with pytest.raises(InputError, match=f"tree.eqn, line 3: .*{cause}"):
        eqn(f"title\nt x a\nt y {expression}")


def test_a_tree_that_does_not_sum_to_one_is_refused_by_name():
    with pytest.raises(InputError, match="tree 'new' sums to") as refusal:
        eqn("title\n" + ALARM.replace("new cr Dn\n", ""))
    assert "'old'" not in str(refusal.value)


def test_a_missing_branch_is_found_however_deep():
    lines = [f"t c{n} " + "*".join([*(f"p{i}" for i in range(n)), f"(1-p{n})"]) for n in range(60)]
    with pytest.raises(InputError, match="tree 't' sums to"):
        eqn("\n".join(["title", *lines]))


@pytest.mark.parametrize(
    ("lines", "what"),
    [
        (["t c p"] * (limits.TREE_BRANCHES + 1), "branches"),
        ([f"t c p{n}" for n in range(limits.TREE_PARAMETERS + 1)], "parameters"),
        ([f"t c{n} p" for n in range(limits.TREE_CATEGORIES + 1)], "categories"),
    ],
)
def test_size_limits(lines, what):
    with pytest.raises(InputError, match=f"limit of .* {what}"):
        eqn("\n".join(["title", *lines]))


@pytest.mark.parametrize("text", ["", "# nothing\n", "only a title\n"])
def test_an_empty_tree_is_refused(text):
    with pytest.raises(InputError, match="no branches"):
        eqn(text)


def test_restrictions():
    tied = eqn(ALARM, "Do = Dn", "g=1/4")
    assert tied.parameters == ["Do=Dn"]
    assert chances(tied, {"Do": 0.6})["fa"] == pytest.approx(0.1)
    assert eqn(ALARM + "Do=Dn\n", "Dn=.5").parameters == ["g"]
    assert list(eqn(ALARM, "g=0").possible) == [True, True, False, True]


@pytest.mark.parametrize(
    ("restrictions", "cause"),
    [
        (["do=0.5"], "no parameter 'do'. Did you mean 'Do'\\?$"),
        (["g=1.5"], "not a probability"),
        (["g=0.2", "Do=0.3", "Do=g"], "both 0.2 and 0.3"),
        (["Do<Dn", "Dn<Do"], "below itself"),
        (["g"], "a=b or a=0.5"),
        (["g=Do*Dn"], "one parameter or one number"),
    ],
)
def test_bad_restrictions(restrictions, cause):
    with pytest.raises(InputError, match=cause):
        eqn(ALARM, *restrictions)


def test_yaml_gives_the_same_tree():
    text = """
    trees:
      old: {hit: [Do, (1-Do)*g], miss: (1 - Do) * (1 - g)}
      new:
        fa: (1-Dn)*g
        cr: (1-Dn)*(1-g) + Dn
    """
    assert chances(build_tree(parse_yaml_tree(text, "t.yaml")), VALUES) == pytest.approx(EXPECTED)


def test_yaml_words_stay_words_and_name_the_failures(write):
    path = write("categories: {yes: on, no: 1 - on}\ncritical: yes\n", "t.yml", "utf-16")
    facts = read_tree(path).facts
    assert (facts["Parameters"], facts["Critical failures"]) == ("on", "yes")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("categoris: {a: p}", "Did you mean 'categories'"),
        ("- a\n- b", "needs either"),
        ("categories: {a: p, b: }", "category 'b' needs an expression"),
        ("categories: {a: p, b: q}", "tree 'pump' sums to"),
        ("categories:\n  a: p\n  a: 1-p", "line 3: found duplicate key .a."),
        ("categories: {a: p, b: 1-p}\ncritical: [c]", "no category 'c'"),
        ("categories: {a: p, b: 1-p}\ncritical: a\nnoncritical: a", "critical and non-critical"),
        ("categories: {a: 0.5, b: 0.5}", "no free parameter"),
        ("trees: {s: {a: p, b: 1-p}, t: {c: p, d: 1-p}}\ncritical: [a, c]", "from one tree"),
    ],
)
def test_bad_yaml_trees(write, text, cause):
    with pytest.raises(InputError, match=f"pump.yaml.*{cause}"):
        read_tree(write(text, "pump.yaml"))


def test_identification():
    assert structure.system_tree().identification.unidentified == ("theta1", "theta2", "theta3")
    assert set(eqn(ALARM).identification.unidentified) == {"Do", "Dn", "g"}
    assert eqn(ALARM, "Do=Dn").identification.unidentified == ()
    # No more parameters than free categories, and still two of them only appear as a product.
    text = "t\nt w a*b*c\nt x a*b*(1-c)\nt y .5*(1-a) + .5*a*(1-b)\nt z .5*(1-a) + .5*a*(1-b)"
    found = eqn(text).identification
    assert (found.unidentified, found.rank, found.freedom) == (("a", "b"), 2, 3)


def test_the_component_tree_is_the_papers_equation_9():
    tree = structure.component_tree(list("abcd"))
    theta = np.random.default_rng(1).random(7)
    share, action = np.split(tree.reported(theta), 2)
    assert share.sum() == pytest.approx(1)
    assert tree.probabilities(theta) == pytest.approx([*share * action, share @ (1 - action)])
    assert Tree.from_json(tree.to_json()) == tree


#: A leaf is a category; a fork is a parameter or a constant, and its two limbs.
forks = st.recursive(
    st.sampled_from(["x", "y", "z", "4"]),
    lambda limb: st.tuples(st.sampled_from(["a", "b_1", "θ", "e1", "0.25"]), limb, limb),
    max_leaves=12,
).filter(lambda node: isinstance(node, tuple))


def paths(node, values, factors=(), chance=1.0):
    if isinstance(node, str):
        return [(node, factors, chance)]
    name, yes, no = node
    value = values.get(name, 0.25)
    return [
        *paths(yes, values, (*factors, name), chance * value),
        *paths(no, values, (*factors, f"(~1~-~{name}~)"), chance * (1 - value)),
    ]


@given(forks, st.randoms(use_true_random=False), st.sampled_from(["", "12\n", "A small tree\n"]))
def test_any_written_tree_gives_the_chances_of_walking_it(node, random, heading):
    values = {name: random.uniform(0.1, 0.9) for name in ("a", "b_1", "θ", "e1")}
    walked = paths(node, values)
    lines = [f"root ~{category} ~" + "~*~".join(factors) for category, factors, _ in walked]
    random.shuffle(lines)
    pieces = "\n".join(lines).split("~")
    text = heading + "".join(piece + random.choice(["", " ", "\t"]) for piece in pieces)
    expected = {c: sum(p for other, _, p in walked if other == c) for c, _, _ in walked}
    assert chances(eqn(text), values) == pytest.approx(expected)
    with pytest.raises(InputError, match="sums to"):
        eqn("\n".join(["title", *lines[1:]]).replace("~", ""))


@given(forks)
def test_forks_asked_once_map_one_to_one_onto_branches(node):
    fresh = (f"p{n}" for n in itertools.count())

    def renamed(part):
        return part if isinstance(part, str) else (next(fresh), *map(renamed, part[1:]))

    for written in (node, renamed(node)):
        lines = [f"t {c} {'*'.join(f)}".replace("~", "") for c, f, _ in paths(written, {})]
        tree = eqn("\n".join(["title", *lines]))
        if written is not node:
            assert tree.merges_branches == (1 < len(tree.categories) < len(tree.branches))
        if tree.merges_branches:
            theta = np.linspace(0.2, 0.7, len(tree.parameters))
            assert tree.theta_from_branches(tree.products(theta)) == pytest.approx(theta)


@given(st.lists(st.text("ab12.e()-+*/^=#' \t", max_size=12), max_size=4), st.text(max_size=20))
def test_any_text_is_read_or_refused(expressions, noise):
    with contextlib.suppress(InputError):
        tree = eqn("\n".join([noise, *(f"t c{n} {e}" for n, e in enumerate(expressions))]))
        total = tree.probabilities(np.full(len(tree.parameters), 0.37)).sum()
        assert total == pytest.approx(len(tree.root_masks), abs=1e-5)
