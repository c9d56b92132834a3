import { withEventrail } from 'eventrail/next/config';
import type { NextConfig } from 'next';

const config: NextConfig = { output: process.env.STANDALONE ? 'standalone' : undefined };

export default withEventrail(config);
