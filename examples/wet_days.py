"""How unusual is a month with this many wet days, with and without the dependence between days?

    python examples/wet_days.py [FILE] [--wet 14 30]

FILE has the columns year, day and wet (0 or 1), and holds the same month of each year. Without a
file, a simulated record is used.
"""

import argparse

import numpy as np
import pandas as pd

import saddlepoint as sp
from saddlepoint_plugins.markov_binomial import fit_chain


def simulated_record(years=36, days=31, alpha=0.4, beta=0.8):
    """A table of a stationary chain, with a row for each year and a column for each day."""
    draws = np.random.default_rng(1).random((days, years))
    wet = [draws[0] < alpha / (1 + alpha - beta)]
    for draw in draws[1:]:
        wet.append(draw < np.where(wet[-1], beta, alpha))
    return pd.DataFrame(np.transpose(wet), dtype=float)


def read_record(path):
    """The same table from a file. A day that is absent becomes NaN."""
    rows = sp.select_columns(sp.read_table(path), ["year", "day", "wet"])
    rows["day"] = sp.numeric_column(rows, "day", integer=True, at_least=1, at_most=31).astype(int)
    rows["wet"] = sp.numeric_column(rows, "wet", integer=True, at_least=0, at_most=1)
    if (repeated := rows.duplicated(["year", "day"])).any():
        raise sp.SaddlepointError(
            f"Row {repeated.idxmax()} repeats a year and day. Give one month of each year."
        )
    table = rows.pivot(index="year", columns="day", values="wet")
    return table.reindex(columns=range(1, rows["day"].max() + 1))


def report(record, counts):
    """Print the fitted chain, and the chance of a month at least as extreme as each count."""
    fit = fit_chain(record, missing="skip")
    days, totals = record.shape[1], record.dropna().sum(axis=1)
    dependent = fit.law(days)
    independent = sp.distribution("binomial", n=days, p=dependent.mean() / days)
    print(fit.summary())
    print(f"\nWet days out of {days}: mean {dependent.mean():.1f}")
    print(f"Standard deviation with the dependence {dependent.std():.2f}", end="")
    print(f", and without it {independent.std():.2f}")
    if len(totals) > 1:
        print(f"Standard deviation of the {len(totals)} complete months {totals.std():.2f}")

    print(f"\n{'wet days':<14}{'dependent':>12}{'independent':>14}{'months seen':>14}")
    for count in counts or [int(k) for k in dependent.interval(0.95)]:
        if count < dependent.mean():
            label, seen = f"{count} or fewer", (totals <= count).sum()
            chances = dependent.cdf(count), independent.cdf(count)
        else:
            label, seen = f"{count} or more", (totals >= count).sum()
            chances = dependent.sf(count - 1), independent.sf(count - 1)
        print(f"{label:<14}{chances[0]:>12.3g}{chances[1]:>14.3g}{seen:>14}")


def main():
    """Read the command line."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="a table with the columns year, day and wet")
    parser.add_argument("--wet", type=int, nargs="+", help="the numbers of wet days to judge")
    arguments = parser.parse_args()
    try:
        if arguments.file is None:
            print("No file was given, so this record is simulated.\n")
        record = simulated_record() if arguments.file is None else read_record(arguments.file)
        report(record, arguments.wet)
    except sp.SaddlepointError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
