namespace Greylist.Spf;

/// <summary>
/// Answers until they expire. Strangers choose the names, so the least recently used make room. Not thread-safe.
/// </summary>
internal sealed class AnswerCache(TimeProvider time)
{
    public const int MostAnswers = 10_000;
    public const int MostBytes = 8 << 20;

    private readonly Dictionary<Question, LinkedListNode<Entry>> entries = [];
    private readonly LinkedList<Entry> byLastUse = [];
    private int bytes;

    public int Count => entries.Count;

    public Answer? Find(Question question)
    {
        if (!entries.TryGetValue(question, out var node))
            return null;
        if (time.GetElapsedTime(node.Value.Stored) >= node.Value.Answer.Lifetime)
        {
            Remove(node);
            return null;
        }
        byLastUse.Remove(node);
        byLastUse.AddLast(node);
        return node.Value.Answer;
    }

    public void Add(Question question, Answer answer)
    {
        if (answer.Lifetime <= TimeSpan.Zero)
            return;
        if (entries.TryGetValue(question, out var old))
            Remove(old);
        var size = 2 * question.Name.Length + answer.Texts.Sum(text => 32 + 2 * text.Length) + 24 * answer.Addresses.Count;
        entries.Add(question, byLastUse.AddLast(new Entry(question, answer, time.GetTimestamp(), size)));
        bytes += size;
        while (entries.Count > MostAnswers || bytes > MostBytes)
            Remove(byLastUse.First!);
    }

    private void Remove(LinkedListNode<Entry> node)
    {
        entries.Remove(node.Value.Question);
        byLastUse.Remove(node);
        bytes -= node.Value.Size;
    }

    private sealed record Entry(Question Question, Answer Answer, long Stored, int Size);
}
