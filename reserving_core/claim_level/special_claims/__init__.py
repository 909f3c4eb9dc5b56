"""The claims that `micro` treats apart from the ordinary ones, and the bounds on a claim's cost.

The development model is fitted to ordinary claims, up to their first closure. This package adds
what that leaves out. Each addition is made only if the book shows a need for it.

In reading order:

- `fitting`: the steps, from a book to an `ExtendedModel`. Start there.
- `model`: the `ExtendedModel`, which is a `ClaimModel` with the additions below.
- `closures`: divides each claim's history at its closures and reopenings.
- `after_closure`: the rates and amounts of reopenings and of recoveries on closed claims.
- `catastrophe_events`: finds the catastrophes, by their codes or as clusters of accident dates.
- `catastrophe_reports`: how many claims of each catastrophe are still to be reported.
- `size_and_speed`: how the claims of a catastrophe, or reopened claims, compare with ordinary ones.
- `cost_bounds`: policy limits, and a start from the case estimates where few claims have settled.
- `open_claims`: values every open claim of a book under an `ExtendedModel`.
- `further_costs`: the lines of the reserve that lie outside the development model, with their
  errors: reopenings, recoveries and the unreported claims of catastrophes.
- `projection`: projects those lines for a book.
- `single_claims`: simulates the claims that drive the risk, or may reach their limit.
- `scenarios`: simulates those and the further lines, for the one-year risk and the run-off.
- `findings`: the notes and warnings that say what was found.

The manual describes all this in docs/methods/special-claims.md.
"""
