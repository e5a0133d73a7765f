"""Fake credentials in the places where people leave them, made afresh from a seed. Written and labelled by a model."""

import base64
import json
import random
import re
import string
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from urllib.parse import quote

_ALPHABETS = {
    "a": string.ascii_letters + string.digits,
    "b": string.ascii_letters + string.digits + "+/",
    "u": string.ascii_letters + string.digits + "_-",
    "h": "0123456789abcdef",
    "d": string.digits,
    "l": string.ascii_lowercase + string.digits,
    "U": string.ascii_uppercase + string.digits,
    "p": string.ascii_letters + string.digits + "!@#$%^&*",
}
_UUID = "{h8}-{h4}-{h4}-{h4}-{h12}"
# `{a36}` is 36 characters of the alphabet `a`.
_SHAPES = f"""
    1password ops_eyJ{{a90}}  adobe p8e-{{a32}}  age AGE-SECRET-KEY-1{{U58}}  agentmesh am_{{h12}}_{{h48}}
    airtable pat{{a14}}.{{h64}}  alibaba LTAI{{a20}}  anthropic sk-ant-api03-{{u93}}AA  artifactory AKCp{{a69}}
    asana 1/{{d16}}:{{h32}}  atlassian ATATT3{{u120}}={{U8}}  aws AKIA{{U16}}  aws ASIA{{U16}}  azure {{a3}}8Q~{{u34}}
    braintree access_token$production${{l16}}${{h32}}  brevo xkeysib-{{h64}}-{{a16}}  buildkite bkua_{{h40}}
    circleci CCIPAT_{{a22}}_{{h40}}  clojars CLOJARS_{{l60}}  cloudflare v1.0-{{h24}}-{{h146}}  contentful CFPAT-{{u43}}
    crates cio{{a32}}  databricks dapi{{h32}}  digitalocean dop_v1_{{h64}}  discord M{{a23}}.{{u6}}.{{u38}}
    docker dckr_pat_{{u27}}  doppler dp.pt.{{a43}}  dropbox sl.{{u135}}  duffel duffel_live_{{u43}}
    dynatrace dt0c01.{{U24}}.{{U64}}  easypost EZAK{{a54}}  facebook EAAC{{a100}}  figma figd_{{u40}}
    firebase AAAA{{u7}}:APA91{{u135}}  flutterwave FLWSECK-{{h32}}-X  fly fo1_{{u43}}  frameio fio-u-{{u64}}
    github ghp_{{a36}}  github ghs_{{a36}}  github github_pat_{{a22}}_{{a59}}  gitlab glpat-{{u20}}  google AIza{{u35}}
    google GOCSPX-{{u28}}  google ya29.{{u100}}  grafana glsa_{{a32}}_{{h8}}  groq gsk_{{a52}}  heroku HRKU-{_UUID}
    hubspot pat-na1-{_UUID}  huggingface hf_{{a34}}  jwt eyJ{{a33}}.eyJ{{u60}}.{{u43}}
    langsmith lsv2_pt_{{h32}}_{{h10}}  launchdarkly sdk-{_UUID}  linear lin_api_{{a40}}  mailchimp {{h32}}-us14
    mailgun key-{{h32}}  mapbox sk.eyJ{{a60}}.{{u22}}  netlify nfp_{{a36}}  newrelic NRAK-{{U27}}  notion ntn_{{a46}}
    npm npm_{{a36}}  nuget oy2{{l43}}  nvidia nvapi-{{u64}}  openai sk-{{a48}}  openai sk-proj-{{u120}}
    openshift sha256~{{u43}}  password_hash $2b$12${{a53}}  perplexity pplx-{{a48}}  pinecone pcsk_{{a6}}_{{a63}}
    plaid access-production-{_UUID}  planetscale pscale_tkn_{{u43}}  posthog phx_{{a43}}  postman PMAK-{{h24}}-{{h34}}
    prefect pnu_{{a36}}  pulumi pul-{{h40}}  pypi pypi-AgEIcHlwaS5vcmc{{u70}}  razorpay rzp_live_{{a14}}
    readme rdme_{{l70}}  render rnd_{{a28}}  replicate r8_{{a37}}  resend re_{{a8}}_{{a24}}  rubygems rubygems_{{h48}}
    salesforce 00D{{a12}}!{{a96}}  sendgrid SG.{{u22}}.{{u43}}  sentry sntryu_{{h64}}  shippo shippo_live_{{h40}}
    shopify shpat_{{h32}}  slack xoxb-{{d12}}-{{d13}}-{{a24}}
    slack https://hooks.slack.com/services/T{{U10}}/B{{U10}}/{{a24}}  sonar squ_{{h40}}  sourcegraph sgp_{{h40}}
    square sq0csp-{{u43}}  stripe sk_live_{{a24}}  stripe whsec_{{a32}}  supabase sbp_{{h40}}
    tailscale tskey-auth-{{a12}}-{{a32}}  tavily tvly-{{a32}}  teams https://acme.webhook.office.com/webhookb2/{_UUID}
    telegram {{d10}}:AA{{u33}}  tencent AKID{{a32}}  terraform {{a14}}.atlasv1.{{a67}}  twilio SK{{h32}}
    typeform tfp_{{a59}}  vault hvs.{{u90}}  vercel vcp_{{a56}}  xai xai-{{a80}}  yandex AQVN{{u36}}
    zapier https://hooks.zapier.com/hooks/catch/{{d7}}/{{l7}}
""".split()
SHAPES = list(zip(_SHAPES[::2], _SHAPES[1::2], strict=True))

# `§` is where the secret goes.
ANYWHERE = (
    "The deploy kept failing until we swapped in § and restarted.",
    "Rotate §, it leaked in a log.",
    "export VALUE=§",
    "run --with '§' --verbose",
    '{"note": "§", "retries": 3}',
    "settings:\n  value: §\n  retries: 3",
    "It printed `§`.",
    "§\nThen it worked.",
)
PASSWORD_PLACES = (
    "DB_PASSWORD=§",
    'export PGPASSWORD="§"',
    "spring.datasource.password=§\nspring.datasource.pool=5",
    "database:\n  password: §\n  port: 5432",
    '{"user": "app", "password": "§"}',
    "connect(user='app', passwd='§')",
    'const adminPass = "§";',
    "'password' => '§',",
    "<password>§</password>",
    '<add key="SmtpPassword" value="§" />',
    "- name: REDIS_PASSWORD\n  value: §",
    "Server=db;User Id=sa;Pwd=§;Encrypt=true",
    "postgres://app:§@db.example.com:5432/orders",
    "redis://:§@cache:6379/0",
    "app:§@tcp(db:3306)/orders",
    "mysql -u root -p§ orders",
    "psql --password § --host db",
    "sshpass -p '§' ssh build",
    "docker login -u ci -p § registry.example.com",
    "curl -u admin:§ https://example.com/status",
    "redis-cli -h cache -a § ping",
    "CREATE USER app IDENTIFIED BY '§';",
    "ALTER ROLE app WITH PASSWORD '§';",
    "machine example.com login ci password §",
    "requests.get(url, auth=('ci', '§'))",
    "The password is § and it never expires.",
    "the password for the staging database was §.",
    "We changed the password to § last week.",
    "Use § as the admin password.",
    "Log in with admin / § to see the queue.",
    "pw: §",
    "**Password:** §",
)
KEY_PLACES = (
    "API_KEY=§",
    "aws_secret_access_key = §",
    "client_secret: §",
    '{"accessToken": "§"}',
    '{"api_keys": ["§"]}',
    'client = Client(api_key="§")',
    'os.environ["SERVICE_TOKEN"] = "§"',
    'headers.put("X-Auth-Token", "§");',
    "X-Api-Key: §",
    "Authorization: Bearer §",
    "Authorization: Token §",
    "Cookie: theme=dark; sessionid=§",
    "https://docs.python.org/3/?access_token=§&page=2",
    "https://§@github.com/org/repo.git",
    "AccountName=logs;AccountKey=§;EndpointSuffix=core",
    "deploy --token §",
    "ENV SIGNING_SECRET §",
    "//registry.npmjs.org/:_authToken=§",
    "Our API key is §, so calls are billed to us.",
    "The webhook secret was rotated to § on Monday.",
    "Retry with the token § if it times out.",
)
_PASSWORDS = ("{a12}", "{a6}!{a3}#{d2}", "Winter{d4}!", "hunter{d3}", "{l10}", "Tr0ub4dor{d2}", "{a2}{p12}{a2}")
_KEYS = ("{h32}", "{h20}", "{a20}", "{a40}", _UUID, "{l16}", "{a2}{u28}{a2}")


@dataclass(frozen=True)
class Sample:
    kind: str
    text: str
    start: int
    end: int


def fill(template: str, chance: random.Random) -> str:
    return re.sub(r"\{(\w)(\d+)\}", lambda run: "".join(chance.choices(_ALPHABETS[run[1]], k=int(run[2]))), template)


def placed(kind: str, place: str, secret: str) -> Sample:
    secret = json.dumps(secret, ensure_ascii=False)[1:-1] if place.startswith("{") else secret
    return Sample(kind, place.replace("§", secret), place.index("§"), place.index("§") + len(secret))


def _split(secret: str, chance: random.Random, separator: str) -> str:
    at = chance.randrange(2, len(secret) - 2)
    return secret[:at] + separator + secret[at:]


DISGUISES: dict[str, Callable[[str, random.Random], str]] = {
    "base64": lambda secret, _: base64.b64encode(secret.encode()).decode(),
    "base64 in lines": lambda secret, _: base64.encodebytes(f"the value is {secret}".encode()).decode().strip(),
    "base64 twice": lambda secret, _: base64.b64encode(base64.b64encode(secret.encode())).decode(),
    "hex": lambda secret, _: secret.encode().hex(),
    "URL-encoded": lambda secret, _: quote(secret, safe="").replace("_", "%5F").replace("-", "%2D"),
    "all URL-encoded": lambda secret, _: "".join(f"%{byte:02X}" for byte in secret.encode()),
    "entities": lambda secret, _: "".join(f"&#{ord(each)};" for each in secret),
    "escapes": lambda secret, _: "".join(f"\\u{ord(each):04x}" for each in secret),
    "zero-width": lambda secret, chance: chance.choice("\u200b\u200d\u2060\ufeff\xad").join(secret),
    "full-width": lambda secret, _: "".join(chr(ord(each) + 0xFEE0) for each in secret),
    "wrapped": lambda secret, chance: _split(secret, chance, chance.choice(["\n", "\r\n", "\n    ", "\\\n"])),
    "wrapped narrowly": lambda secret, _: "\n".join(secret[at : at + 16] for at in range(0, len(secret), 16)),
}


def samples(seed: int) -> Iterator[Sample]:
    chance = random.Random(seed)
    for _, shape in SHAPES:
        for place in chance.sample(ANYWHERE, 2):
            yield placed("shaped", place, fill(shape, chance))
        for disguise in chance.sample(list(DISGUISES.values()), 3):
            yield placed("disguised", chance.choice(ANYWHERE), disguise(fill(shape, chance), chance))
    for places, values in ((PASSWORD_PLACES, _PASSWORDS), (KEY_PLACES, _KEYS)):
        for place in places:
            for value in chance.sample(values, 4):
                yield placed("by context", place, fill(value, chance))
    for shape in ("{a32}", "{a48}", "{a2}{b38}", "{h64}", "{u43}"):
        for place in ANYWHERE:
            yield placed("by randomness", place, fill(shape, chance))
