// A blog with every kind of relation and column. The tables are as Prisma Migrate would make them.

/** By field: its Prisma type, and its column on SQLite, PostgreSQL and MySQL. A database without one lacks the field. */
const SAMPLE = {
  text: ['String', 'TEXT', 'TEXT', 'LONGTEXT'],
  int: ['Int', 'INTEGER', 'INTEGER', 'INTEGER'],
  float: ['Float', 'REAL', 'DOUBLE PRECISION', 'DOUBLE'],
  decimal: ['Decimal', 'DECIMAL', 'DECIMAL(65,30)', 'DECIMAL(65,30)'],
  flag: ['Boolean', 'BOOLEAN', 'BOOLEAN', 'BOOLEAN'],
  at: ['DateTime', 'DATETIME', 'TIMESTAMP(3)', 'DATETIME(3)'],
  json: ['Json', 'JSONB', 'JSONB', 'JSON'],
  bytes: ['Bytes', 'BLOB', 'BYTEA', 'LONGBLOB'],
  day: ['DateTime @db.Date', undefined, 'DATE', 'DATE'],
  time: ['DateTime @db.Time(3)', undefined, 'TIME(3)', 'TIME(3)'],
  zoned: ['DateTime @db.Timestamptz(6)', undefined, 'TIMESTAMPTZ(6)'],
  uuid: ['String @db.Uuid @unique', undefined, 'UUID UNIQUE'],
  money: ['Decimal @db.Money', undefined, 'MONEY'],
  real: ['Float @db.Real', undefined, 'REAL'],
  padded: ['String @db.Char(4)', undefined, 'CHAR(4)', 'CHAR(4)'],
  plainJson: ['Json @db.Json', undefined, 'JSON'],
  words: ['String[]', undefined, 'TEXT[]'],
  bigs: ['BigInt[]', undefined, 'BIGINT[]'],
  roles: ['Role[]', undefined, '"Role"[]'],
  single: ['Float @db.Float', undefined, undefined, 'FLOAT'],
  bit: ['Boolean @db.Bit(1)', undefined, undefined, 'BIT(1)'],
};

export function sampleFields(provider) {
  const at = ['sqlite', 'postgresql', 'mysql'].indexOf(provider) + 1;
  return Object.entries(SAMPLE).flatMap(([name, types]) =>
    types[at] ? { name, type: types[0], column: types[at] } : [],
  );
}

export const blogModels = (provider, moreOfPost = '') => `
enum Role {
  READER @map("reader") // not "admin" }
  ADMIN  @map("admin")
}

model User {
  id           Int      @id
  email        String   @unique
  role         Role     @default(READER)
  bio          String?
  passwordHash String?  @map("password_hash")
  note         String?
  posts        Post[]
  follows      User[]   @relation("Follows")
  followers    User[]   @relation("Follows")
  @@map("users")
}

model Post {
  id        Int      @id
  title     String   @default("")
  views     Int      @default(0)
  authorId  Int?     @map("author_id")
  author    User?    @relation(fields: [authorId], references: [id], onDelete: Cascade)
  tags      Tag[]
  updatedAt DateTime? @updatedAt @map("updated_at")
  ${moreOfPost}
  @@map("posts")
}

model Tag {
  id    String @id
  posts Post[]
}

model Sample {
  id BigInt @id
  ${sampleFields(provider)
    .map(({ name, type }) => `${name} ${type.replace(/^\w+(?![\w[])/, '$&?')}`)
    .join('\n')}
}
`;

export function blogTables(provider) {
  const [role, time, text] = {
    sqlite: ['TEXT', 'DATETIME', 'TEXT'],
    postgresql: ['"Role"', 'TIMESTAMP(3)', 'TEXT'],
    mysql: [`ENUM('reader', 'admin')`, 'DATETIME(3)', 'LONGTEXT'],
  }[provider];
  const refers = (column, table) =>
    `FOREIGN KEY (${column}) REFERENCES ${table} (id) ON DELETE CASCADE ON UPDATE CASCADE`;
  const links = (name, a, b, typeOfB) =>
    `CREATE TABLE "${name}" ("A" INTEGER NOT NULL, "B" ${typeOfB} NOT NULL, PRIMARY KEY ("A", "B"), ${refers('"A"', a)}, ${refers('"B"', b)})`;
  return [
    ...(provider === 'postgresql' ? [`CREATE TYPE "Role" AS ENUM ('reader', 'admin')`] : []),
    ...(provider === 'sqlite' ? ['PRAGMA journal_mode = WAL'] : []),
    `CREATE TABLE users (id INTEGER PRIMARY KEY, email VARCHAR(191) NOT NULL UNIQUE, role ${role} NOT NULL DEFAULT 'reader',
      bio ${text}, password_hash TEXT, note TEXT)`,
    `CREATE TABLE posts (id INTEGER PRIMARY KEY, title VARCHAR(191) NOT NULL DEFAULT '', views INTEGER NOT NULL DEFAULT 0,
      author_id INTEGER, updated_at ${time}, ${refers('author_id', 'users')})`,
    'CREATE TABLE "Tag" (id VARCHAR(191) PRIMARY KEY)',
    links('_PostToTag', 'posts', '"Tag"', 'VARCHAR(191)'),
    links('_Follows', 'users', 'users', 'INTEGER'),
    `CREATE TABLE "Sample" (id BIGINT PRIMARY KEY, ${sampleFields(provider).map(({ name, column }) => `"${name}" ${column}`)})`,
  ].map((statement) =>
    provider === 'mysql'
      ? `${statement.replaceAll('"', '`')} DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci`
      : statement,
  );
}
