import type { NextApiRequest, NextApiResponse } from 'next';

export default function handler(request: NextApiRequest, response: NextApiResponse) {
  if (request.query.fail) throw new Error('legacy boom');
  response.end('ok');
}
