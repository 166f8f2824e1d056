"""The sections of each PSS/E revision and the fields on their lines, under their RAWX names."""

from functools import cache

REVISIONS = range(30, 37)

# The sections of a RAW file in their order, each with the revisions that have it in that place.
_ORDER = [
    ("bus", REVISIONS),
    ("load", REVISIONS),
    ("fixshunt", range(31, REVISIONS.stop)),
    ("voltagedroop", range(36, REVISIONS.stop)),
    ("generator", REVISIONS),
    ("swdratset", range(36, REVISIONS.stop)),  # ratings of switching devices
    ("acline", REVISIONS),
    ("sysswd", range(34, REVISIONS.stop)),  # switching devices
    ("transformer", REVISIONS),
    ("area", REVISIONS),
    ("twotermdc", REVISIONS),  # two-terminal DC lines
    ("vscdc", REVISIONS),  # DC lines with voltage source converters
    ("swshunt", range(30, 31)),  # switched shunts, which later revisions have further down
    ("impcor", REVISIONS),  # impedance correction tables
    ("ntermdc", REVISIONS),  # multi-terminal DC lines
    ("msline", REVISIONS),  # multi-section lines
    ("zone", REVISIONS),
    ("iatrans", REVISIONS),  # transfers between areas
    ("owner", REVISIONS),
    ("facts", REVISIONS),
    ("swshunt", range(31, REVISIONS.stop)),
    ("gne", range(31, REVISIONS.stop)),  # generic network elements
    ("indmach", range(31, REVISIONS.stop)),  # induction machines
    ("loadtype", range(36, REVISIONS.stop)),
    ("interface", range(36, REVISIONS.stop)),
    ("interfaceelement", range(36, REVISIONS.stop)),
    ("sub", range(34, REVISIONS.stop)),  # substations
]

# Sections that cannot change a power flow or an OPF.
IRRELEVANT = set(
    "caseid general gauss newton adjust tysl solver rating swdratnam msline zone iatrans "
    "iatransfer owner loadtype".split()
)
# Sections that can, but are left out, and what a warning calls them.
UNMODELLED = {
    "facts": "FACTS devices",
    "indmach": "induction machines",
    "gne": "GNE devices",
    "voltagedroop": "voltage droop controls",
    "swdratset": "ratings of switching devices",
    **dict.fromkeys(["interface", "interfaceelement"], "interface limits"),
    **dict.fromkeys(["sub", "subnode", "subswd", "subterm"], "switches inside substations"),
}

_OWNERS = "o1 f1 o2 f2 o3 f3 o4 f4"
_RATES = " ".join(f"rate{k}" for k in range(1, 13))
_WINDING_RATES = " ".join(f"wdg#rate{k}" for k in range(1, 13))
_TAP_CONTROL = "rma# rmi# vma# vmi# ntp# tab# cr# cx# cnxa#"
_MACHINE = "mbase zr zx rt xt gtap stat rmpct pt pb"
_BRIDGE = "ip# nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn# stp# ic#"
_VSC = "ibus# type# mode# dcset# acset# aloss# bloss# minloss# smax# imax# pwf# maxq# minq# vsreg#"
_SHUNT = "ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit"
_STEPS = " ".join(f"n{k} b{k}" for k in range(1, 9))
_STEPS_WITH_STATUS = " ".join(f"s{k} n{k} b{k}" for k in range(1, 9))

# The fields of each kind of line, by the revision that introduced the layout.
# `#` stands for a suffix that tells which winding or which end the line describes.
LINES = {
    "caseid": {30: "ic sbase rev xfrrat nxfrat basfrq"},
    "bus": {
        30: "ibus name baskv ide gl bl area zone vm va owner",
        31: "ibus name baskv ide area zone owner vm va nvhi nvlo evhi evlo",
    },
    "load": {
        30: "ibus loadid stat area zone pl ql ip iq yp yq owner scale intrpt dgenp dgenq dgenm "
        "loadtype name"
    },
    "fixshunt": {30: "ibus shntid stat gl bl name"},
    "generator": {
        30: f"ibus machid pg qg qt qb vs ireg {_MACHINE} {_OWNERS} wmod wpf nreg",
        35: f"ibus machid pg qg qt qb vs ireg nreg {_MACHINE} baslod {_OWNERS} wmod wpf "
        "droopname name",
    },
    "acline": {
        30: f"ibus jbus ckt rpu xpu bpu rate1 rate2 rate3 gi bi gj bj stat met len {_OWNERS}",
        34: f"ibus jbus ckt rpu xpu bpu name {_RATES} gi bi gj bj stat met len {_OWNERS}",
    },
    "sysswd": {
        30: f"ibus jbus ckt xpu {_RATES} stat nstat met stype name",
        36: "ibus jbus ckt xpu rsetnam stat nstat met stype name",
    },
    "transformer": {
        30: f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {_OWNERS} vecgrp zcod"
    },
    "impedances": {30: "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar"},
    "winding": {
        30: f"windv# nomv# ang# wdg#rate1 wdg#rate2 wdg#rate3 cod# cont# {_TAP_CONTROL}",
        34: f"windv# nomv# ang# {_WINDING_RATES} cod# cont# {_TAP_CONTROL} node#",
        35: f"windv# nomv# ang# {_WINDING_RATES} cod# cont# node# {_TAP_CONTROL}",
    },
    "area": {30: "iarea isw pdes ptol arname"},
    "twotermdc": {30: "name mdc rdc setvl vschd vcmod rcomp delti met dcvmin cccitmx cccacc"},
    "bridge": {
        30: f"{_BRIDGE} if# it# id# xcap# nd#",
        35: f"{_BRIDGE} nd# if# it# id# xcap#",
    },
    "vscdc": {30: f"name mdc rdc {_OWNERS}"},
    "vsc": {
        30: f"{_VSC} rmpct# nreg#",
        35: f"{_VSC} nreg# rmpct#",
    },
    "impcor": {30: "itable tap refact imfact"},
    "ntermdc": {30: "name nconv ndcbs ndcln mdc vconv vcmod vconvn"},
    "ntermdcconv": {
        30: "ib nbrdg angmx angmn rc xc ebas tr tap tpmx tpmn tstp setvl dcpf marg cnvcod"
    },
    "ntermdcbus": {30: "idc ib area zone dcname idc2 rgrnd owner"},
    "ntermdclink": {
        30: "idc jdc dcckt rdc ldc",
        31: "idc jdc dcckt met rdc ldc",
    },
    "swshunt": {
        29: f"ibus modsw vswhi vswlo swreg rmidnt binit {_STEPS}",  # still found in later files
        30: f"ibus modsw vswhi vswlo swreg rmpct rmidnt binit {_STEPS}",
        32: f"ibus modsw adjm stat vswhi vswlo swreg rmpct rmidnt binit {_STEPS} nreg",
        35: f"{_SHUNT} {_STEPS_WITH_STATUS}",
        36: f"{_SHUNT} name {_STEPS_WITH_STATUS}",
    },
    # Of these, only enough is read to tell whether they are in service.
    "facts": {30: "name ibus jbus mode"},
    "gne": {30: "name model nterm"},
    "indmach": {30: "ibus imid stat"},
}

# The further lines of a record: the kind of each, and its suffix.
FURTHER_LINES = {
    "transformer": [("impedances", ""), ("winding", "1"), ("winding", "2"), ("winding", "3")],
    "twotermdc": [("bridge", "r"), ("bridge", "i")],  # the rectifier and the inverter
    "vscdc": [("vsc", "1"), ("vsc", "2")],
}
# The records that follow a multi-terminal DC line's own, and its field that counts each kind.
MULTI_TERMINAL_PARTS = {"ntermdcconv": "nconv", "ntermdcbus": "ndcbs", "ntermdclink": "ndcln"}
_OTHER_SPELLINGS = {"name", "n", "arnam", "nmetr"}  # of some programs that write RAWX


def sections(revision: int) -> list[str]:
    """The sections of a RAW file, in their order."""
    return [section for section, revisions in _ORDER if revision in revisions]


@cache
def fields(kind: str, revision: int, suffix: str = "") -> list[str]:
    """The names of the fields on one kind of line; none, for a kind that is not read."""
    if kind not in LINES:
        return []
    introduced = max(since for since in LINES[kind] if since <= revision)
    return LINES[kind][introduced].replace("#", suffix).split()


def known_fields(section: str) -> set[str]:
    """Every field that any revision has in a section, with the spellings of other writers."""
    known = set(_OTHER_SPELLINGS)
    for kind, suffix in [(section, ""), *FURTHER_LINES.get(section, [])]:
        for revision in REVISIONS:
            known.update(fields(kind, revision, suffix))
    return known
