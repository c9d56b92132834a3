// The words that mark a key as secret. A key is split into lower-case words first: `x-apiKey` is x, api, key. In a table,
// `api+key` stands for two words in a row.

export const words = (list: string): ReadonlySet<string> => new Set(list.trim().split(/\s+/));

/** Secret wherever they stand in a key, unless its last word is one of `MEASURES` or `LABELS`, or `id`. */
export const SECRET_ANYWHERE = words(`
  password passwd passphrase secret token authorization cookie credential credentials cvv cvc ssn otp
  api+key private+key access+key card+number pass+word pass+phrase`);

/** Secret as a key's last word. */
export const SECRET_LAST = words(`
  pwd pw pswd passwrd passcode passwort kennwort senha contrasena contraseña
  jwt bearer csrf xsrf totp hotp mnemonic creds`);

/** Secret as a key's last word after one of the listed words. */
export const SECRET_AFTER: Readonly<Record<string, ReadonlySet<string>>> = {
  key: words(`
    api private priv access secret encryption decryption enc crypto cipher aes hmac signing sign master auth session
    jwt client consumer app application account shared service role subscription admin license licence recovery
    ssh tls ssl webhook stripe openai anthropic`),
  code: words(`
    verification verify confirmation activation recovery backup reset time otp totp mfa fa factor sms login auth oauth
    authorization access device security pin pass`),
  pass: words(
    `db database pg mysql redis mongo smtp mail email ftp ssh ldap proxy auth login user admin root new old key store`,
  ),
  pin: words('card atm sim user account security login new old current'),
  number: words('card cc security'),
  num: words('card cc'),
  no: words('card cc'),
  phrase: words('pass seed recovery'),
  word: words('pass'),
  answer: words('security'),
  sid: words('connect'),
  verifier: words('code'),
};

/** Often a secret, but also a count or a group of settings. Alone, or last in a name such as `SMTP_PASS`. */
export const WEAK = words('pass pin auth salt');
export const WEAK_ENDINGS = words('credit+card debit+card basic+auth proxy+auth x+auth');

/** A name such as `STRIPE_KEY` is secret, unless one of these comes before `KEY`. */
export const OPEN_KEYS = words(
  'public pub publishable site primary foreign partition sort cache idempotency routing object',
);

/** These change nothing at the end of a key: `pwdHash` is as secret as `pwd`. */
export const FILLERS = words(
  'hash digest value string str text plain raw hex base b pem old new confirm confirmation list map json data header',
);

/** Found inside a word too, as in `PGPASSWORD` and `accesstoken`. */
export const RUN_TOGETHER = /password|passwd|passphrase|secret|token|authorization|credential|cookie|pwd/;

/** A key that ends in one of these holds a count, length, duration or date about a secret. */
export const MEASURES = words(`
  count counts length len size bytes bits total limit budget usage remaining attempts retries failures left index version
  score cost price rate quantity decimals ttl age lifetime duration timeout latency interval ms millis sec secs second seconds
  minutes hours days in at on date time timestamp until expiry expires expiration exp changed created updated`);

/** A key that ends in one of these holds money, or an amount of a crypto token. */
export const AMOUNTS = words('balance balances amount amounts fee fees supply cents');

/** Like `MEASURES`, for a key that starts with one of these, as `timeToFirstToken` does. */
export const MEASURE_STARTS = words(
  'num max min total count seconds minutes hours days time+to cost+per price+per ms+per',
);

/** A key that ends in one of these holds a secret's type, status or name. */
export const LABELS = words(`
  type types kind status state strength result outcome reason error method scheme algorithm alg provider channel issuer audience scope
  scopes source name label policy consent required enabled valid endpoint domain symbol currency`);

/** Unlike other ids, these are themselves credentials. */
export const SECRET_IDS = words('secret access+key');

/** Under these keys, and under those in `WEAK`, an object's `CARD_FIELDS` are hidden. */
export const CARDS = words('card cards cc');
export const CARD_FIELDS = ['number', 'num', 'no', 'pan'];

/** A list under one of these keys has names and values in turn, and is never only a list of names. */
export const PAIR_LISTS = words('headers header trailers args argv arguments pair entry tuple');

/** In an object such as `{ name: 'password', value }`, the fields that name a secret, and those that hold it. */
export const NAMING_FIELDS = words(`
  name Name key Key field fieldName path param parameter ParameterKey property attribute column header label type`);
export const HOLDING_FIELDS = words(`
  value Value values val ParameterValue stringValue defaultValue rejectedValue oldValue newValue old_value new_value
  old new from to before after input received actual`);

/** Beside a `path` or a `type`, these two are more often places than an old and a new value. */
export const ROUTE_FIELDS = words('from to');

/** Secret only in a URL: the signatures of presigned URLs from AWS, Google Cloud, Azure and CloudFront. */
export const URL_SIGNATURE = /^(?:x-amz-signature|x-goog-signature|oauth_signature|signature|sig)$/i;
/** An OAuth `code` is secret beside one of these parameters. */
export const OAUTH_PARAMETER = /(?:^|[?&#;])(?:state|grant_type)=/;

/** Settings, not secrets, under a plural or a `WEAK` key: `secrets: 'read'`, `auth: 'basic'`. */
export const SETTINGS = words('read write none all enabled disabled accepted rejected basic bearer oauth oauth2');

/** After `password: ` in a sentence, these words start a remark or name a type. */
export const REMARKS = words(`
  required invalid missing expired revoked incorrect wrong denied failed ok valid unknown empty none undefined yes no
  refreshed rotated changed updated set to must should is was has too not cannot expected path cast validator string number int boolean object`);

/** Straight after a colon, these make a permission, such as `secret:read`. `admin` is too common a password. */
export const ACTIONS = words(`
  read write create update delete list get set view edit manage use rotate revoke reset issue generate refresh verify validate
  change reveal share export import copy request renew decrypt encrypt`);
export const ACTION_SCOPES = words('all any own self only value values metadata');

/** A number under one of these, or after it in text, is an id even if it passes for a card's: `orderNumber`, `invoice #…`. */
export const NUMBERED = 'order|invoice|tracking|shipment|parcel|receipt|ticket|booking|serial|transaction';

/** After these words, `token: connection refused` gives a reason and not a value. */
export const FAILURE = /(?:(?:failed|unable) to|error|cannot|could not) \w{1,20} (?:(?!with|using)\w{1,20} ){0,2}$/i;

/** In a header's value, the credentials follow one of these. */
export const AUTH_SCHEMES = words('bearer basic token digest negotiate ntlm apikey bot oauth aws4-hmac-sha256');
