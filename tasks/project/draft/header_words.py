"""The words by which claims systems name each of our columns.

The patterns are regular expressions, and are matched against a header's lower-case words without
accents. They cover English, and the commonest terms of German, French, Spanish, Italian, Dutch and
Portuguese. Where they fail, the modules in `tables` go by the values.
"""

ID = r"(id|no|nr|num|number|nummer|numero|ref|reference|key|#)\b"
TO_DATE = r"to ?date|\b(ptd|itd|ltd)\b|\bcum|kumul|acumul|bisher"
"""Marks an amount as a running total."""
TOTAL = r"\btot|gesamt|summe"
RECOVERIES = r"recover|salvage|subro|regress|recours|recobro|recuper|verhaal"
_CLAIM = "(claim|clm|schadens?|sinistre|siniestro|sinistro|schade|skade)"
_PAID = r"paid|\bpay|\bpmt|\bpd\b|zahlung|[eb]ezahlt|paiement|\bregle|\bpag[oa]|betaal|betaling"
_RESERVE = r"outstanding|reserv|riserv|estimate|ruckstellung|provis|voorziening|\b(rsv|ocr|psap)\b"
_INCURRED = r"incurred|aufwand|\bcharge\b|incurrido|schadelast"
_REPORT = r"report|\brep(t|d|\b)|\brpt|notif|fnol|advis|meld|declar|denunc|aviso"
_CLOSE = (
    r"settle|clos|\bcls|finali[sz]|abschlu|schliess|clotur|erledig|cierre|chiusura|sluit|encerr"
)
_REOPEN = r"\bre ?open|wiederer|reouvert|reapert|riapert|heropen|reabert"
_INCEPTION = (
    r"incept|(policy|pol|cover|term) (start|eff|from)|(vertrags|versicherungs)beginn|ingangs"
)
_AS_AT = (
    r"\bas ?(at|of)|\beval|valuation|valued|\bval d|snapshot|stichtag|arrete|\bcorte\b|peildatum"
)
_BOOKED = r"\btra?ns|\bt[rx][xn]|book|buch|boek|post|movement|mouvement|movim|mutatie|operation"
_NOT_AN_AMOUNT = rf"(?<!to )\bdate|datum|\b{ID}|\b(type|code|count|year|rate|limit)\b"

WORDS = {
    "claim_id": (
        rf"{_CLAIM} ?{ID}|\b({ID}|n\b).*{_CLAIM}",
        rf"^(id|claim|file)\b|^{_CLAIM}$|(occurrence|loss|case|incident) ?{ID}|dossier|expediente",
    ),
    "feature": (
        rf"feature|claimant|sub ?claim|teilschaden|(exposure|coverage) ?{ID}|anspruchsteller",
        r"cover|suffix|garant|cobertura|dekking|deckung|peril|head of",
    ),
    "policy_id": (rf"(policy|pol|contract|vertrags?|police|polis) ?{ID}", r"^policy$"),
    "accident_date": (
        r"\bacc(?!ount|t)|loss|incident|occurr|\bdol\b|schade(ns?)? ?(datum|tag)|surven|unfall"
        r"|ocurr|ocorr|accadim|injury|^(date|fecha|data)( d[eou]l?)? (sinistr|siniestr)",
        "event|ereignis",
    ),
    "report_date": (_REPORT, r"receiv|open|regist|creat|ouvert|apertura"),
    "settlement_date": (_CLOSE, r"\bfin|\bend"),
    "reopen_date": (_REOPEN, _REOPEN),
    "inception_date": (_INCEPTION, r"\beff(ect|et|\b)|\befecto|decorrenza"),
    "payment_date": (
        r"\bpay|paid|\bpmt|zahl|paiement|reglement|\bpago|betaal",
        rf"{_BOOKED}|^date$",
    ),
    "estimate_date": (r"estimat|reserv", rf"{_AS_AT}|{_BOOKED}|^date$"),
    "date": (rf"{_BOOKED}|^(date|datum|fecha|data)$", rf"{_PAID}|account|entry|effective|{_AS_AT}"),
    "as_at": (_AS_AT, r"period|month|quarter|extract|run date|\bstand\b"),
    "type": (
        r"type|typ\b|\bkind\b|art\b|\btipo\b|soort|nature",
        rf"({_BOOKED}).*(code|cd)|categor",
    ),
    "amount": (
        rf"{_PAID}|^amount|betrag|montant|importe|importo|bedrag",
        r"amount|amt|\bagg|cost|value|valor",
    ),
    "paid": (_PAID, r"\b(ptd|itd)\b"),
    "outstanding": (_RESERVE, r"\bo ?s\b|balance|\b(case|res)\b|pendiente|unpaid"),
    "incurred": (_INCURRED, r"\binc\b"),
    "limit": (r"limit|\blmt\b|deckungssumme|plafond|massimale", r"sum insured|versicherungssumme"),
    "event": (
        rf"catastro|katastro|\b(nat ?)?cat\b|kumul|\bpcs\b|(event|ereignis) ?({ID}|code|name)",
        r"event|ereignis|evenement|storm",
    ),
    "status": (r"status|statut|\bstato\b|\bestado\b", r"\b(state|stat|sts|etat)\b|situa"),
    "segment": (
        r"segment|\blob\b|\bline\b|sparte|branche|\bramo\b|class of business|reserving class",
        r"class|produ[ck]t|portfolio|cover|\bcob\b",
    ),
    "period_start": (r"start|from|begin|\bvon\b|debut", r"period"),
    "period_end": (r"\bend|\bto\b|\bbis\b|\bfin\b", r"until"),
    "start_date": (r"start|incept|effective|begin", r"from"),
    "end_date": (r"\bend|expir|ablauf", r"\bto\b|until"),
    "exposure": (r"exposure|(policy|vehicle) years", r"earned(?! prem)|policies|units"),
    "premium": (r"\bprem|pramie|beitrag|\bprim[ae]|cotisation", r"\b[gn]?[ew]p\b"),
    "maturity": (r"maturity|term|tenor|laufzeit", r"years?"),
    "rate": (r"rate|spot|yield|zins|taux|kurs|koers|cours|cambio|\bfx\b", r"\brfr\b"),
}
"""For each of our columns: the words that surely mean it, and then the words that may."""

NEVER = {
    "claim_id": rf"claimant|sub ?claim|teilschaden|{_BOOKED}|\b(type|status|amount|count)\b",
    "feature": r"\b(age|sex|gender|birth|dob|amount|limit|status)\b",
    "accident_date": rf"{_REPORT}|{_CLOSE}|{_PAID}|{_AS_AT}|\brun\b",
    "report_date": rf"{_REOPEN}|{_AS_AT}|period",
    "settlement_date": rf"{_REOPEN}|{_AS_AT}|policy|period|month end|quarter end|financ",
    "amount": rf"{_NOT_AN_AMOUNT}|{_RESERVE}|{_INCURRED}|unpaid|deductible|\bprem",
    "paid": rf"{_NOT_AN_AMOUNT}|{_RESERVE}|unpaid|\b([ymq]td|period|month|quarter)\b"
    r"|movement|change",
    "outstanding": rf"{_NOT_AN_AMOUNT}|{RECOVERIES}",
    "incurred": _NOT_AN_AMOUNT,
    "status": r"marital|employ|litig|policy",
    "segment": r"catastro|\bcat\b|\bevent|\bline (no|nr|num)|address|recover",
}
"""The words that rule a header out, whatever else it says."""
