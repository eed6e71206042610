// Requests to the program. The addresses are relative, and so carry the page's token.

export async function ask(action, content = {}) {
  let response;
  try {
    response = await fetch(action, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(content),
    });
  } catch {
    throw new Error("The program does not answer. If it was stopped, run trafftrack calibrate --web again.");
  }
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
