"""The words that `plan` knows: the headings, the titles of sheets, and the statuses of leave."""

from stream.config.sheet_form import SheetForm, letters

_NAME = "name, person, who, full name, employee, employee name, staff name, staff member, worker"

PEOPLE = SheetForm("people", [_NAME, "skills, skill", "side", "capacity", "quota"], ["name"])
ABSENCES = SheetForm(
    "absences",
    [
        _NAME,
        "from, start, first day, start date, from date, date from, date, leave start, "
        "leave start date, leave date, holiday date",
        "to, end, last day, end date, to date, date to, until, till, leave end, leave end date",
        "return, return date, returns, back, back on, return to work, first day back, "
        "end exclusive, end date exclusive, to exclusive",
        "days, number of days, no of days, total days, days taken, days requested, days off, "
        "leave days, duration days, duration in days, length days",
        "working days, work days, business days, days working",
        "calendar days, days calendar",
        "status, state, approval, approved, approval status, request status, leave status",
        "first name, given name",
        "last name, surname, family name",
    ],
    required=["from"],
)
SCORES = SheetForm(
    "scores",
    ["u, mentor, name 1, person 1", "v, mentee, name 2, person 2", "score, weight"],
    required=["u", "v", "score"],
)
FORMS = PEOPLE, ABSENCES, SCORES


def _keys(words: str) -> set[str]:
    return set(map(letters, words.split(",")))


_ABSENCE_TITLES = _keys(
    "absence, leave, annual leave, sick leave, holiday, vacation, time off, days off, pto, away, "
    "out of office"
)
HOLIDAY_LABELS = _keys("holiday, holiday name, description, title, event, occasion, day, weekday")
"""The headings of the columns that only describe a holiday."""

GRANTED = _keys("approved, accepted, confirmed, granted, booked, taken, yes, true")
PENDING = _keys("pending, requested, submitted, tentative, awaiting approval, pending approval")
REFUSED = _keys("rejected, declined, denied, refused, cancelled, canceled, withdrawn, deleted")


def is_for_all(title: str) -> bool:
    """Whether a title says that a holiday is everyone's. "Holiday" alone can mean leave."""
    kinds = "bank", "public", "national", "company"
    return any(f"{kind}holiday" in letters(title) for kind in kinds)


def form_titled(title: str) -> SheetForm | None:
    """The form of a workbook's sheet. A year in its title does not count.

    >>> form_titled("Public holidays 2027").title
    'absences'
    """
    key = letters(title).strip("0123456789")
    if {key, key.removesuffix("s")} & _ABSENCE_TITLES or is_for_all(title):
        return ABSENCES
    return next((form for form in (PEOPLE, SCORES) if letters(title) == form.title), None)
