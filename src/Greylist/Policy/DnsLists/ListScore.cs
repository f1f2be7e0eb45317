namespace Greylist.Policy.DnsLists;

/// <summary>What the DNS lists say of one client. A list that has not answered yet counts as nothing.</summary>
internal sealed class ListScore(IReadOnlyList<DnsList> lists, Task<int>[] points)
{
    public static ListScore None { get; } = new([], []);

    public Task Answered { get; } = Task.WhenAll(points);

    public int Total => points.Sum(PointsOf);

    /// <summary>The lists that speak against the client, the weightiest first.</summary>
    public IEnumerable<DnsList> Against => Ranked(1);

    public IEnumerable<DnsList> For => Ranked(-1);

    /// <summary>Such as <c>bl.example.org (score 2)</c>.</summary>
    public override string ToString() =>
        $"{string.Join(", ", (Total < 0 ? For : Against).Select(list => list.Name))} (score {Total})";

    private static int PointsOf(Task<int> answer) => answer.IsCompletedSuccessfully ? answer.Result : 0;

    private IEnumerable<DnsList> Ranked(int sign) => lists.Zip(points, (list, answer) => (list, Points: sign * PointsOf(answer)))
        .Where(each => each.Points > 0).OrderByDescending(each => each.Points).Select(each => each.list);
}
