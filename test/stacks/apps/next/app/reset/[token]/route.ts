import { track } from 'eventrail/fetch';

export const GET = track('password.reset')(async () => new Response('ok'));
