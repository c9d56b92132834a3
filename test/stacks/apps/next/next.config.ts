import { withEventrail } from 'eventrail/next/config';
import type { NextConfig } from 'next';

const config: NextConfig = {
  output: process.env.STANDALONE ? 'standalone' : undefined,
  rewrites: async () => [{ source: '/invite/:token', destination: '/pages/1' }],
  redirects: async () => [{ source: '/old/:token(\\w+)/:rest*', destination: '/pages/1', permanent: false }],
};

export default withEventrail(config);
