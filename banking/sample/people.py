from dataclasses import dataclass


@dataclass(frozen=True)
class Person:
    name: str
    role: str = "customer"
    accounts: tuple[str, ...] = ()
    manager: str | None = None
    branch: str = "MAIN"
    clearance: int = 0
    signs_in: bool = True
    has_app: bool = True
    has_token: bool = False


NORTH_BRANCH = "NORTH"
CONFIDENTIAL_ACCOUNT = "Private reserve"

# Staff come first, because accounts name their managers.
PEOPLE = {
    "support": Person("Sam Support", "support"),
    "moderator": Person("Morgan Moderator", "moderator", clearance=1),
    "admin": Person("Alex Admin", "administrator"),
    "admin2": Person("Avery Admin", "administrator"),
    "auditor": Person("Aubrey Auditor", "auditor"),
    "teller": Person("Taylor Teller", "teller"),
    "teller2": Person("Toni Teller", "teller"),
    "advisor": Person("Addison Advisor", "financial_advisor"),
    "planner": Person("Parker Planner", "financial_planner"),
    "analyst": Person("Andy Analyst", "investment_analyst"),
    "compliance": Person("Cody Compliance", "compliance_officer", clearance=1),
    "techsupport": Person("Terry Techsupport", "technical_support"),
    "officer": Person("Oakley Officer", "branch_officer"),
    "manager": Person("Marley Manager", "account_manager", clearance=1, has_token=True),
    "manager2": Person("Micah Manager", "account_manager", has_token=True),
    "operator": Person("Ollie Operator", "payments_operator"),
    "operator2": Person("Onyx Operator", "payments_operator"),
    "customer": Person("Casey Sample", accounts=("Everyday", "Savings"), manager="manager"),
    "customer2": Person("Drew Example", accounts=("Everyday",), manager="manager2", has_app=False),
    "premium": Person("Pat Placeholder", "premium_customer", ("Everyday", CONFIDENTIAL_ACCOUNT), "manager"),
    "relative": Person("Robin Placeholder", accounts=("Everyday",), branch=NORTH_BRANCH, signs_in=False),
    "landlord": Person("Sample Street Lettings", accounts=("Rents",), signs_in=False),
    "grocer": Person("Make-Believe Market", accounts=("Takings",), signs_in=False),
    "utility": Person("Imaginary Power and Water", accounts=("Bills",), branch=NORTH_BRANCH, signs_in=False),
    "leaver": Person("Lee Pretend", accounts=("Everyday",), signs_in=False),
}
