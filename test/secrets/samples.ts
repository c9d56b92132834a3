// Made-up secrets in the forms in which applications hold them, and harmless data that looks like them. Whatever has the
// shape of a vendor's key is joined at run time, so that no secret scanner trips on this file.
export const S = 'Zq9Xw7Kp2mLr';

const base64url = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const names = (list) => list.trim().split(/\s+/);
const long = S.repeat(4);

export const JWT = [base64url({ alg: 'HS256' }), base64url({ sub: '1' }), S].join('.');

export const SECRET_KEYS = names(`
  pwd pw pass passcode dbPass smtp_pass DB_PASS PGPASSWORD MYSQL_PWD PWD userpassword passwordconfirmation newPassword2
  accesstoken refreshtoken idtoken clientsecret secretkey secretaccesskey xapikey privkey encryptionKey signingKey
  masterKey licenseKey Ocp-Apim-Subscription-Key STRIPE_KEY RAILS_MASTER_KEY SECRET_KEY_BASE HASH_SALT jwt userJwt _csrf
  totp otpCode verificationCode recoveryCode 2faCode mfa_code oneTimeCode authCode code_verifier pin cardPin credit_card
  creditcard ccNumber cardNo cvv2 securityAnswer seedPhrase mnemonic auth basicAuth secret_id privateKeyPem passwort
  tokens cookies secrets passwords apiKeys recoveryCodes backup_codes tokenCount passwordChangedAt tokenType APIkey
  tokensByUser secretsJson authHeader awsaccesskey authorizationheader connect.sid`);

export const VENDOR_KEYS = [
  ...names(
    'sk_live_ rk_test_ whsec_ ghp_ gho_ ghs_ github_pat_ glpat- xoxb- xapp- sk- sk-ant- sk-proj- AIza GOCSPX- ya29.',
  ),
  ...names('npm_ hf_ gsk_ pypi-AgE shpat_ dop_v1_ dckr_pat_ sb_secret_ hvs.'),
  `SG.${'a'.repeat(22)}.`,
].map((start) => start + long);

export const SECRET_DATA = [
  ...SECRET_KEYS.map((key) => ({ [key]: S })),
  { auth: { user: 'a', pass: S } },
  { auth: ['a', S] },
  { cookies: { sid: S, id: S } },
  { tokens: [{ access: S }] },
  { card: { number: S } },
  { cards: [{ number: S }] },
  { creditCard: { number: S } },
  { list: [['cookie', S]] },
  { list: ['password', S] },
  { list: ['Host', 'a', 'X-Api-Key', S] },
  { rawHeaders: ['Host', 'a', 'Authorization', S] },
  { argv: ['node', 'a.js', '--token', S] },
  { list: [['set-cookie', [S]]] },
  { name: 'DB_PASSWORD', value: S },
  { Key: 'apiKey', Value: S },
  { field: 'user.password', oldValue: S, newValue: S },
  { op: 'replace', path: '/user/password', value: S },
  { type: 'password', value: S },
  { path: ['password'], message: `"${S}" is too short`, input: S },
  { credentialsProvider: { key: S } },
  { status: { [`postgres://a:${S}@db`]: 'down' } },
  { sessions: { [JWT]: 7 } },
];

export const SECRET_TEXTS = [
  `password=${S}&user=a`,
  `user%5Bpassword%5D=${S}&a=1`,
  `a=1&card[number]=${S}`,
  `grant_type=authorization_code&code=${S}`,
  `/callback?state=1&code=${S}`,
  `https://b.test/a?X-Amz-Expires=5&X-Amz-Signature=${S}`,
  `https://b.test/a?sv=2024&sig=${S}`,
  `Server=db;User Id=a;Password=two words${S};Encrypt=true`,
  `DefaultEndpointsProtocol=https;AccountKey=${S}==;EndpointSuffix=a`,
  `Driver={ODBC};PWD={a;${S}};`,
  `host=db password='a b ${S}' user=a`,
  `export API_TOKEN="a\\"${S}"`,
  `PGPASSWORD=a;${S} psql`,
  `run --password=${S} --user a`,
  `run --api-key ${S} --user a`,
  `curl -s -u admin:${S} https://a.test`,
  `curl -H "X-Api-Key: ${S}" https://a.test`,
  `GET / HTTP/1.1\r\nCookie: a=1; sid=${S}\r\nHost: a`,
  `sent Cookie: a=1; sid=${S} to a`,
  `Authorization: Token ${S}`,
  `Authorization: Digest username="a", response="${S}"`,
  `db:\n  password: two words ${S}\n  port: 1`,
  `Your API key: ${S}`,
  `password:${S}`,
  `{"/reset?token=${S}":404}`,
  `db:\n  password: |\n    a\n    ${S}\n  port: 1`,
  `sent Cookie: a=1; b="x y"; sid=${S}`,
  `Failed to verify token: ${S}`,
  `env["API_KEY"] = "${S}"`,
  `user%3Da%26password%3D${S}`,
  `mysql -uroot -p${S} shop`,
  `{"a":1,"password":"${S}"}`,
  `{"pass\\u0077ord":"${S}"}`,
  `[{"name":"password","value":"${S}"}]`,
  `got {"body":"{\\"password\\":\\"a\\\\\\"${S}\\"}"}`,
  `got {"credentials":{"user":"}","key":"${S}"}}`,
  `got {"password":\n "${S}"`,
  `{ user: 'a', passwordHash: '${S}', tokens: [ '${S}' ] }`,
  `Map(1) { 'token' => '${S}' }`,
  `UPDATE users SET \`password\` = 'it''s ${S}' WHERE id = 1`,
  `INSERT INTO users (email, "password") VALUES ('a', '${S}')`,
  `CREATE USER a IDENTIFIED BY '${S}';`,
  `ALTER ROLE a WITH PASSWORD '${S}'`,
  `mutation { login(email: "a", password: "${S}") { id } }`,
  `<wsse:Password>${S}</wsse:Password>`,
  `--x\r\nContent-Disposition: form-data; name="password"\r\n\r\n${S}\r\n--x`,
  `Bearer ${S}`,
  `sent bearer ${S} twice`,
  `Basic ${S}`,
  JWT,
  `/reset/${JWT}/confirm`,
  `/a?h=Bearer%20${S}`,
  ['-----BEGIN RSA', 'PRIVATE', `KEY-----\nProc-Type: 4\n${S}`].join(' '),
  ['https://hooks.slack.com', 'services', 'T1', 'B1', S].join('/'),
  ['https://discord.com', 'api', 'webhooks', '12345', S].join('/'),
  ...VENDOR_KEYS,
  ...VENDOR_KEYS.map((key) => `Incorrect key (${key}).`),
];

export const HARMLESS_DATA = [
  { hasPassword: false, token: null, secret: true, pass: true, passwordless: 'on' },
  {
    tokenCount: 12,
    passwordLength: 8,
    otpAttempts: 2,
    timeToFirstTokenMs: 340,
    timeToFirstToken: 340,
    tokenTtl: '15m',
  },
  { tokens: 5120, max_tokens: '4096', tokenUsage: { input: 1200, output: 3 }, apiKeys: 1200, costPerToken: 0.2 },
  { passwordChangedAt: '2026-03-01T09:30:00.000Z', tokenExpiry: '2026-03-01', token_expires_in: 3600 },
  {
    token_type: 'bearer',
    passwordStrength: 'weak',
    authorizationStatus: 'approved',
    passwordAlgorithm: 'argon2id',
    secretName: 'db-password',
  },
  {
    sessionId: 's-41',
    requestId: 'r',
    apiKeyId: 'key_1',
    idempotencyKey: 'k',
    cacheKey: 'k',
    publicKey: 'k',
    key: 'user:7',
  },
  { PUBLIC_KEY: 'k', PWD: '/srv/app', statusCode: 'E1', zipCode: '94107', promoCode: 'X', code: '94107', state: 'CA' },
  {
    boardingPass: 'A1',
    bypass: 'x',
    compass: 'N',
    monkey: 'x',
    keyboard: 'x',
    spin: 'x',
    pinned: 'x',
    authMethod: 'sso',
  },
  { pass: 12, pin: 13, auth: { user: 'a', method: 'sso' }, card: { brand: 'visa', last4: '4242' }, secrets: 'read' },
  { access_tokens_url: 'https://a.test/access_tokens', jwtIssuer: 'shop', signature: 'Yours, Ada' },
  { id: '4242'.repeat(4), orderId: 4242424242424242, userIds: ['4242'.repeat(4)], micros: 1767225600000000 },
  { changed: ['password', 'email'], grants: ['refresh_token', 'client_credentials'], files: ['token.ts', 'a1.ts'] },
  { name: 'token.refreshed', value: 1200 },
  { name: 'password-reset', from: 'a@example.com', to: 'b@example.com' },
  { path: '/auth/password', from: '/login', to: '/home', daysSincePasswordChange: 4 },
  { name: 'tokens', value: 5120 },
];

export const HARMLESS_TEXTS = [
  'the bearer of this letter',
  'Missing Bearer token',
  'Bearer realm="shop"',
  'Basic information about Basic JavaScript',
  'Invalid token: expired',
  'Unexpected token: }',
  'use --password to set it',
  'Failed to refresh token: connection refused',
  'Error fetching secret: AccessDeniedException',
  'Time to first token: 230ms',
  'JOIN b ON a.token = b.token',
  'Invalid value "5" for limit, in Survey (id)=(5)\nparams: page=2',
  'password: must be at least 8 characters',
  'JsonWebTokenError: jwt malformed',
  'POST /oauth/token: 401 Unauthorized',
  'at verify (/srv/token.js:12:3)',
  'Usage: login <password> to go on',
  'SELECT id FROM users WHERE password = $1 AND token = ? AND secret = :secret',
  "INSERT INTO orders (sku, total) VALUES ('LAMP', 7)",
  'mutation ($password: String!) { login(password: $password) }',
  'tokens: 5120, tokenCount=12, hasPassword=false, token_type=bearer',
  '{ "id": 12345678901234567890, "tokens": { "input": 5 }, "token": null }',
  '/products?code=A1&max_tokens=4096',
  'ssh://git@host/r',
  'order 4242424242424241 at 1767225600000, ratio 0.4242424242424242',
  'order_id=4242424242424242',
  'task-runner-for-the-nightly-build and sk-learn-is-a-library-name',
  '019cb82f-2183-7302-b6c7-2b9618d903cc',
  '-----BEGIN PUBLIC KEY-----\nMFkw\n-----END PUBLIC KEY-----',
];
