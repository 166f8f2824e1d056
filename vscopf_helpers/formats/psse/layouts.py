"""The sections of each PSS/E revision and the fields on their lines, under their RAWX names."""

from functools import cache

REVISIONS = range(30, 37)
OWNERS = "o1 f1 o2 f2 o3 f3 o4 f4"
RATES = " ".join(f"rate{k}" for k in range(1, 13))
BLOCKS = " ".join(f"s{k} n{k} b{k}" for k in range(1, 9))
STEPS = " ".join(f"n{k} b{k}" for k in range(1, 9))

# Sections that cannot change a power flow or an OPF.
IRRELEVANT = set(
    "caseid general gauss newton adjust tysl solver rating swdratnam msline zone iatrans "
    "iatransfer owner loadtype".split()
)
UNMODELLED = {
    "facts": "FACTS devices",
    "indmach": "induction machines",
    "gne": "GNE devices",
    "voltagedroop": "voltage droop controls",
    "swdratset": "ratings of switching devices",
    **dict.fromkeys(["interface", "interfaceelement"], "interface limits"),
    **dict.fromkeys(["sub", "subnode", "subswd", "subterm"], "switches inside substations"),
}


def sections(revision: int) -> list[str]:
    """The sections of a RAW file, in their order."""

    def since(first: int, names: str) -> str:
        return names if revision >= first else ""

    return (
        f"bus load {since(31, 'fixshunt')} {since(36, 'voltagedroop')} generator "
        f"{since(36, 'swdratset')} acline {since(34, 'sysswd')} transformer area twotermdc vscdc "
        f"{'swshunt' if revision == 30 else ''} impcor ntermdc msline zone iatrans owner facts "
        f"{since(31, 'swshunt gne indmach')} {since(36, 'loadtype interface interfaceelement')} "
        f"{since(34, 'sub')}"
    ).split()


_GENERATOR = "ibus machid pg qg qt qb vs ireg {} mbase zr zx rt xt gtap stat rmpct pt pb {} "
_GENERATOR += f"{OWNERS} wmod wpf "
_SHUNT = "ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit"
_WINDING = "windv# nomv# ang# {} cod# cont# {} rma# rmi# vma# vmi# ntp# tab# cr# cx# cnxa# "
_WINDING_RATES = RATES.replace("rate", "wdg#rate")
_BRIDGE = "ip# nb# anmx# anmn# rc# xc# ebas# tr# tap# tmx# tmn# stp# ic# {} if# it# id# xcap# "
_VSC = "ibus# type# mode# dcset# acset# aloss# bloss# minloss# smax# imax# pwf# maxq# minq# vsreg# "

# Each kind of line, by the revision that introduced the layout. `#` stands for the winding or end.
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
        30: _GENERATOR.format("", "") + "nreg",
        35: _GENERATOR.format("nreg", "baslod") + "droopname name",
    },
    "acline": {
        30: f"ibus jbus ckt rpu xpu bpu rate1 rate2 rate3 gi bi gj bj stat met len {OWNERS}",
        34: f"ibus jbus ckt rpu xpu bpu name {RATES} gi bi gj bj stat met len {OWNERS}",
    },
    "sysswd": {
        30: f"ibus jbus ckt xpu {RATES} stat nstat met stype name",
        36: "ibus jbus ckt xpu rsetnam stat nstat met stype name",
    },
    "transformer": {
        30: f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat {OWNERS} vecgrp zcod"
    },
    "impedances": {30: "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar anstar"},
    "winding": {
        30: _WINDING.format("wdg#rate1 wdg#rate2 wdg#rate3", ""),
        34: _WINDING.format(_WINDING_RATES, "") + "node#",
        35: _WINDING.format(_WINDING_RATES, "node#"),
    },
    "area": {30: "iarea isw pdes ptol arname"},
    "twotermdc": {30: "name mdc rdc setvl vschd vcmod rcomp delti met dcvmin cccitmx cccacc"},
    "bridge": {30: _BRIDGE.format("") + "nd#", 35: _BRIDGE.format("nd#")},
    "vscdc": {30: f"name mdc rdc {OWNERS}"},
    "vsc": {30: _VSC + "rmpct# nreg#", 35: _VSC + "nreg# rmpct#"},
    "impcor": {30: "itable tap refact imfact"},
    "ntermdc": {30: "name nconv ndcbs ndcln mdc vconv vcmod vconvn"},
    "ntermdcconv": {
        30: "ib nbrdg angmx angmn rc xc ebas tr tap tpmx tpmn tstp setvl dcpf marg cnvcod"
    },
    "ntermdcbus": {30: "idc ib area zone dcname idc2 rgrnd owner"},
    "ntermdclink": {30: "idc jdc dcckt rdc ldc", 31: "idc jdc dcckt met rdc ldc"},
    "swshunt": {
        29: f"ibus modsw vswhi vswlo swreg rmidnt binit {STEPS}",
        30: f"ibus modsw vswhi vswlo swreg rmpct rmidnt binit {STEPS}",
        32: f"ibus modsw adjm stat vswhi vswlo swreg rmpct rmidnt binit {STEPS} nreg",
        35: f"{_SHUNT} {BLOCKS}",
        36: f"{_SHUNT} name {BLOCKS}",
    },
    "facts": {30: "name ibus jbus mode"},
    "gne": {30: "name model nterm"},
    "indmach": {30: "ibus imid stat"},
}

# The further lines of a record, each with what stands for `#` on it.
CONTINUATIONS = {
    "transformer": [("impedances", ""), ("winding", "1"), ("winding", "2"), ("winding", "3")],
    "twotermdc": [("bridge", "r"), ("bridge", "i")],
    "vscdc": [("vsc", "1"), ("vsc", "2")],
}


@cache
def fields(kind: str, revision: int, mark: str = "") -> list[str]:
    """The names of the fields on one kind of line."""
    layouts = LINES.get(kind, {30: ""})
    return layouts[max(k for k in layouts if k <= revision)].replace("#", mark).split()


def known_fields(section: str) -> set[str]:
    """Every field that any revision has in a section, with the spellings of other writers."""
    lines = [(section, ""), *CONTINUATIONS.get(section, [])]
    known = {name for kind, mark in lines for k in REVISIONS for name in fields(kind, k, mark)}
    return known | {"name", "n", "arnam", "nmetr"}
