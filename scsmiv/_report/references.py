"""The works that a report may cite, by the keys that results give."""

_MEDICINE, _RESEARCH = (
    "Statistics in Medicine",
    "Statistical Methods in Medical Research",
)

REFERENCES = {
    "branson2002": "Branson M, Whitehead J. Estimating a treatment effect in survival "
    f"studies in which patients switch treatment. {_MEDICINE} 2002;21:2449-2463.",
    "jackson2016": "Jackson C. flexsurv: a platform for parametric survival modeling "
    "in R. Journal of Statistical Software 2016;70(8):1-33.",
    "latimer2017": "Latimer NR, Abrams KR, Lambert PC, and others. Adjusting for "
    "treatment switching in randomised controlled trials: a simulation study and a "
    f"simplified two-stage method. {_RESEARCH} 2017;26:724-751.",
    "latimer2020": "Latimer NR, White IR, Tilling K, Siebert U. Improved two-stage "
    "estimation to adjust for treatment switching in randomised trials: g-estimation "
    f"to address time-dependent confounding. {_RESEARCH} 2020;29:2900-2918.",
    "martinussen2017": "Martinussen T, Vansteelandt S, Tchetgen Tchetgen EJ, Zucker "
    "DM. Instrumental variables estimation of exposure effects on a time-to-event "
    "endpoint using structural cumulative survival models. Biometrics "
    "2017;73:1140-1149.",
    "robins1991": "Robins JM, Tsiatis AA. Correcting for non-compliance in randomized "
    "trials using rank preserving structural failure time models. Communications in "
    "Statistics - Theory and Methods 1991;20:2609-2631.",
    "robins2000": "Robins JM, Finkelstein DM. Correcting for noncompliance and "
    "dependent censoring in an AIDS clinical trial with inverse probability of "
    "censoring weighted (IPCW) log-rank tests. Biometrics 2000;56:779-788.",
    "royston2002": "Royston P, Parmar M. Flexible parametric proportional-hazards and "
    "proportional-odds models for censored survival data, with application to "
    "prognostic modelling and estimation of treatment effects. "
    f"{_MEDICINE} 2002;21:2175-2197.",
    "white1999": "White IR, Babiker AG, Walker S, Darbyshire JH. Randomization-based "
    "methods for correcting for treatment changes: examples from the Concorde trial. "
    f"{_MEDICINE} 1999;18:2617-2634.",
    "ying": "Ying A. A robust instrumental variable method accounting for treatment "
    "switching in open-label randomized controlled trials. arXiv:2204.13219, 2022.",
    "ying2022": "Ying A, Tchetgen Tchetgen EJ. Structural cumulative survival models "
    "for estimation of treatment effects accounting for treatment switching in "
    "randomized experiments. Biometrics 2022.",
}
