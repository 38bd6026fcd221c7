"""Does paying more mean fewer visits to the doctor? Four count models on the RAND experiment."""

from pathlib import Path

import saddlepoint as sp

people = sp.read_table(Path(__file__).with_name("doctor_visits.csv"))
formula = "visits ~ coinsurance + chronic + health"

fits = {
    "Poisson": sp.fit(formula, people),
    "a slow first visit": sp.fit(formula, people, model="sue", at=0),
    "rates that rise with each visit": sp.fit(formula, people, model="faddy"),
    "negative binomial": sp.fit(formula, people, model="negative_binomial"),
}
print(sp.compare_fits(fits)[["n_params", "llf", "aic", "delta_aic"]].round(1), end="\n\n")

faddy = fits["rates that rise with each visit"]
print(faddy.summary(), end="\n\n")

plans = {"coinsurance": [0, 25, 50, 95], "chronic": 10, "health": "good"}
outlook = faddy.predict_interval(plans)
outlook["P(no visit)"] = faddy.distribution(plans).pmf(0)
outlook["P(over 30)"] = faddy.distribution(plans).sf(30)
print(outlook.set_axis(plans["coinsurance"]).rename_axis("coinsurance").round(5))
