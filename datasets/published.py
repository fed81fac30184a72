"""Numbers as printed in G. Sitja, Modifications of statistics under dimer diffusion.

arXiv:2104.09108. The occupancies of Table 1 were measured on Ir on graphene/Ir(111) by N'Diaye,
Bleikamp, Feibelman and Michely (arXiv:cond-mat/0609286); no counts or error bars are given.
Computed values are kept as text, because the number of printed digits sets their tolerance.
"""

CREDIT = (
    "Ir on graphene/Ir(111), measured by N'Diaye, Bleikamp, Feibelman and Michely "
    "(arXiv:cond-mat/0609286), as tabulated by Sitja (arXiv:2104.09108, Table 1)"
)
TEMPLATE = "gr-ir111"

COVERAGE = (0.01, 0.02, 0.03, 0.04, 0.05)
OCCUPANCY = (0.192, 0.426, 0.655, 0.687, 0.829)
TABLE_1_PERCENT = {
    "no-coalescence": "5.8 25.3 48.4 67.5 80.9",
    "dimer-diffusion": "19.4 38.5 56.2 71.1 82.2",
    "dimer-explosion": "21.1 40.9 58.3 72.3 82.8",
}
TABLE_1_RATIOS = "0.988 1.109 1.195 0.954 1.014"

# P_3 … P_8 and the clusters left, as shares of the initial number of clusters.
TABLE_2 = {
    "diffuse2": "0 0.1839 0 0.1226 0 0.0459 0.36787",
    "explode2": "0.1931 0.1736 0.08876 0.0324 0.0093 0.0022 0.5",
}
TABLE_3 = {
    "diffuse2": "0.2021768 0.1516326 0.1213061 0.0673922 0.0361029 0.0164087 0.60653",
    "explode2": "0.2443238 0.2268339 0.1239769 0.0498425 0.0160665 0.0043355 0.66666",
}

# Step, input, x, and the output from P'_0 on.
APPENDIX = (
    (
        "diffuse1",
        "0.4 0.3 0.2 0.1",
        "0.5",
        "0.63608160417242 0 0.16679593142097418 0.13646939843534253 0.04833291194585049 "
        "0.010487925990864287",
    ),
    (
        "diffuse1",
        "0.4 0.3",
        "0.5",
        "0.63608160417242 0 0.2274489973922375 0.10614286544971084 0.02558801220662672",
    ),
    (
        "diffuse2",
        "0.5 0 0.4 0.1",
        "0.8",
        "0.7753355179413892 0 0 0.044932896411722156 0.07189263425875546 0.03594631712937772 "
        "0.03834273827133625 0.014378526851751084",
    ),
    (
        "explode2",
        "0.5 0 0.4 0.1",
        "0.2222222222222222",
        "0.7222222222222222 0 0 0.11049876445179463 0.09722788795395765 0.047815786515095215 "
        "0.016583484825492434 0.0044574530442513804",
    ),
    (
        "evaporate2",
        "0.5 0 0.4 0.1",
        "0.4508066615170332",
        "0.3185570044635628 0.5064936107579598 0 0.11872237419187774 0.04543713198682613 "
        "0.009318277295881153 0.0013162491387744963 0.00014199246540335273",
    ),
)
