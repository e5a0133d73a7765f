import pytest

PROSE = """\
Redis, Kafka, Claude and Jenkins all stay.
Jenkins retries the build, and Kafka said nothing about it.
Ask Claude to summarise the Grafana alert before Cassandra compacts.
We moved from Travis to Jenkins, and from Ruby to Julia.
Dijkstra's algorithm and the Levenshtein distance are enough; a Bloom filter helps.
Use numpy.ndarray in config.yaml with application/json and/or text/plain.
Upgrade from v1.2.3.4 to version 2.10.0.1, with typing-extensions>=4.10.0.0 and react@18.2.0.
On 2024-03-15 at 2024-03-15T10:22:31.123Z, and again on 15/03/2024 10:22, it failed.
It failed with ORA-00942, ECONNRESET, 0x80070005, CVE-2021-44228 and HTTP 429.
AbstractSingletonProxyFactoryBean needs --enable-experimental-web-platform-features.
Set KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR and spring.jpa.hibernate.ddl-auto.
TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256 is on x86_64-unknown-linux-gnu.
Use claude-3-5-sonnet-20241022, text-embedding-3-small or Llama-3.1-8B-Instruct.
The password is required, and the password is stored as a bcrypt hash.
If the password is wrong, the token is refreshed after 3600s.
The password was too short. The password is case-sensitive.
Sign the token with HS256 or Ed25519, and hash the key with sha256.
Basic authentication and Bearer tokens both go in the Authorization header.
The primary key is user_id2024x, and the cache key expires.
Fixed in commit 3f786850e387550fdab836ed7e6dc881de23001b.
The request 550e8400-e29b-41d4-a716-446655440000 took 1500000 ms at 1710498151.
The call returned 4294967295 after 1 000 000 rows, between 2019-2024.
Retry after 100 200 400 800 ms, on ports 8000-9000.
There are 3 ways to drive 2 Kafka brokers via Port 80.
Section 6.4 Audit Trail covers test suite 2.
Pandera validates the schema, and Valtio mutates a proxy.
We switched to Javalin for JSON, then upgraded Zitadel to get the Apicurio client.
Hash the password with https://github.com/p-h-c/phc-winner-argon2 first.
After the Redis upgrade, Kopia could not reach the bucket, and Terrakube held the lock.
Zorvik parses the JSON. After a week Zorvik was gone.
[12:00:01] Granian started 4 workers for the 65 W Charger on Pixel 7, Android 14.
Tantivy is faster than Bleve at JSON.
The secret is base64-encoded, and the password reset-link-expiry is out-of-band.
Login with OAuth2 failed with HTTP401.
See https://docs.python.org/3/library/asyncio-task.html#asyncio.wait_for and https://redis.io/commands/set/.
See https://github.com/psf/requests/issues/1234 and https://kafka.apache.org/documentation/.
See https://learn.microsoft.com/en-us/dotnet/api/system.net.http.httpclient?view=net-8.0.
See https://dev.mysql.com/doc/refman/8.0/en/ and https://docs.aws.amazon.com/AmazonS3/latest/userguide/Welcome.html.
It is hosted at example.com; look at docs.python.org, or open chrome://flags.
Call GET /api/v1/users/42/orders or /health, and edit src/main/app.py or ../README.md.
Bind to 0.0.0.0 with the mask 255.255.255.0, not to localhost or host.docker.internal.
Send it to /dev/null under #!/usr/bin/env python.
Use sk-learn, I/O, TCP/IP, CI/CD and logo@2x.png, from git@github.com:psf/requests.git.
Keep .env.local and settings.local.json out, and use threading.local() for state.
Annotate it with @Override, @Transactional or @staticmethod, and install @types/node.
Mark the job as failed, and Grant the role. Gibbs sampling needs Huber loss.
Oracle 19.3.0.0 drops the token with error AADSTS700082. The secret is caching.
Here are 3 Key Points, and x=a+b.
Acme™ is fine 👩‍💻, and so is 日本語のテキスト.
"""
CODE = """\
password = os.environ["DB_PASSWORD"]
password = password.encode("latin1")
chown root:docker data && password = read("password", "utf-8")
password = getpass.getpass("Password: ")
connect(user=user, password=password, token=access_token)
def login(user: str, password: str, api_key: str | None = None) -> Token:
api_key = settings.openai_api_key
const token = await getToken();
if (password === confirmPassword) { return token; }
DB_PASSWORD=${DB_PASSWORD}
API_KEY=<your-api-key>
OPENAI_API_KEY=your_api_key_here
password: "{{ vault_password }}"
password: ********
Authorization: Bearer $TOKEN
headers = {"Authorization": f"Bearer {token}"}
postgres://user:${PASSWORD}@${HOST}/db
max_tokens=4096, eos_token="</s>", token_type="access"
secretName: tls-certificate
{"key": "retries", "password_min_length": 12, "credentials": "include"}
print("Password: " + typed + "!")
fields = ["password", "email", "token"]
std::vector<int> a = b::c(values[1::2]);
from google.protobuf.internal import builder
pattern = re.compile(r"^[A-Za-z0-9_]+@[a-z]+\\.(com|org)$")
ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
git log -p HEAD~3 && mkdir -p build2
df.groupby("key").agg({"x": "mean"})
mkdir -p build && docker run -p 8080:80 nginx:1.25
SELECT id, password_hash FROM users WHERE token = ? LIMIT 10;
"""


@pytest.mark.parametrize("text", [*PROSE.splitlines(), *CODE.splitlines(), PROSE, CODE, "", " \n"])
def test_technical_prose_and_code_stay_as_they_are(redact, text):
    redaction = redact(text)
    assert (redaction.redacted, redaction.findings, redaction.blocked) == (text, (), False)
